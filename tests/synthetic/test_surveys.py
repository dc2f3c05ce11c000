from dataclasses import replace

import numpy as np
import pytest
import segyio

from hpcinv.errors import InputError
from hpcinv.ingestion.ingest import ingest
from hpcinv.physics.filters import average_onto, correlation
from hpcinv.physics.modelling import synthetic
from hpcinv.physics.wavelets import ricker
from hpcinv.settings.loading import load_project
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import read_horizons
from hpcinv.synthetic.demo import write_demo
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Earth, make_earth
from hpcinv.synthetic.recording import FIELD_TROUBLES, Recording, Troubles, box_average, model_seismic
from hpcinv.wells.loading import read_well
from hpcinv.wells.placing import place_well
from tests.support.surveys import small_survey

CLEAN = Recording(noise_db=None)


@pytest.fixture(scope="module")
def earth():
    return make_earth((1, 60, 800))


@pytest.mark.parametrize("shape", [(1, 50, 400), (6, 5, 256)])
@pytest.mark.parametrize("geology", ["channels", "carbonate", "clinoforms"])
def test_earths_are_seeded_rock(geology, shape):
    earth = make_earth(shape, geology, seed=3)
    assert earth.vp.shape == shape and earth.vp.min() > 1500 and earth.vp.max() < 6000
    assert earth.density.min() > 1700 and earth.density.max() < 2900 and (earth.vp >= 1.49 * earth.vs).all()
    assert (np.diff(list(earth.horizons.values()), axis=0) >= 0).all()
    assert np.array_equal(earth.vp, make_earth(shape, geology, seed=3).vp)
    assert not np.array_equal(earth.vp, make_earth(shape, geology, seed=4).vp)


def test_seismic_lines_up_with_the_averaged_truth(earth):
    seismic = model_seismic(earth, CLEAN)[0, :, 0]
    expected = synthetic(np.log(box_average(earth.impedance[0], 4)), ricker(30, 4))
    assert np.std(seismic - expected) < 0.08 * seismic.std()


def test_polarity_phase_angle_and_noise(earth):
    clean = model_seismic(earth, CLEAN)
    for options, sign in (({"polarity": -1}, -1), ({"phase_deg": 180}, -1), ({"angles": (0,)}, 1)):
        np.testing.assert_allclose(model_seismic(earth, replace(CLEAN, **options)), sign * clean, atol=2e-3)
    for options in ({"noise_db": 10}, {"troubles": Troubles(coloured_noise_db=10)}):
        noise = model_seismic(earth, replace(CLEAN, **options)) - clean
        assert 20 * np.log10(clean.std() / noise.std()) == pytest.approx(10, abs=0.1)
    assert correlation(noise[0, 1:].ravel(), noise[0, :-1].ravel()) > 0.9


def test_multiples_and_attenuation():
    vp = 2000 * 1.1 ** (np.digitize(np.arange(1000), [200, 800]))[None, None]
    steps = Earth(vp, vp / 2, np.full(vp.shape, 2000.0))

    def trace(**troubles):
        return model_seismic(steps, replace(CLEAN, interval_ms=1, troubles=Troubles(**troubles)))[0, 0, 0]

    echoing, fading = trace(multiples=0.3), trace(q=50)
    assert echoing[200] == pytest.approx(0.1 / 2.1, rel=0.01)
    assert echoing[320] == pytest.approx(-0.3 * echoing[200], rel=1e-3)
    assert np.abs(np.diff(fading[500:])).max() < 0.8 * np.abs(np.diff(fading[:500])).max()


def test_a_written_survey_reads_back_as_its_truth(tmp_path):
    plans = [WellPlan("V", (2, 3)), WellPlan("D", (3, 4), blind=True, reach=(5, 6))]
    project = load_project(small_survey(tmp_path, prestack=True, wells=plans))
    ingest(project.seismic, tmp_path / "s.zarr", {})
    seismic, truth = Survey.open(tmp_path / "s.zarr"), segyio.tools.cube(tmp_path / "true-impedance.sgy")
    assert (project.target, seismic.angles) == ("vp-vs-density", (5, 18, 30))

    for settings, last_cell in zip(project.wells, ([2, 3], [8, 10]), strict=True):
        well = place_well(read_well(settings, need_elastic=True), seismic)
        log = average_onto(seismic.time_ms, well.time_ms, well.curves["impedance"][None])[0]
        cells = well.cells[np.searchsorted(well.time_ms, seismic.time_ms)]
        assert np.nanmedian(np.abs(log / truth[*cells.T, np.arange(128)] - 1)) < 0.002
        assert well.cells[-1].tolist() == last_cell
    found = read_horizons(project.background.horizons[0], seismic)[0].time_at(seismic, seismic.blocks[0])
    np.testing.assert_allclose(found, make_earth((12, 16, 512)).horizons["horizon-1"], atol=1e-3)


def test_troubled_wells_are_mistied_and_partial(tmp_path):
    def first_well(name, mistie_ms=0, **options):
        path = small_survey(
            tmp_path / name, line=True, wells=[WellPlan("W", (0, 9), mistie_ms=mistie_ms)], **options
        )
        return read_well(load_project(path).wells[0], need_elastic=False).well

    np.testing.assert_allclose(first_well("late", 12).time_ms - first_well("clean").time_ms, 12, atol=1e-3)
    assert np.ptp(first_well("field", troubles=FIELD_TROUBLES).time_ms) == pytest.approx(0.7 * 512, abs=5)


def test_the_demo_overwrites_nothing(tmp_path):
    path = write_demo(tmp_path / "demo")
    wells = load_project(path).wells
    assert (len(wells), sum(w.blind for w in wells), sum(w.trajectory is not None for w in wells)) == (
        8,
        2,
        1,
    )
    path.write_text("# edited")
    assert write_demo(tmp_path / "demo").read_text() == "# edited"

    (tmp_path / "project.toml").write_text("# mine")
    with pytest.raises(InputError, match="another folder"):
        write_demo(tmp_path)
    assert (tmp_path / "project.toml").read_text() == "# mine"
