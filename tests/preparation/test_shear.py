"""Shear that is lacking, and properties that the angles cannot resolve."""

import json
from dataclasses import replace

import lasio
import numpy as np
import pytest

import hpcinv
from hpcinv.physics.elastic import gardner_density, mudrock_shear
from hpcinv.preparation.logs.shear import ShearRelation
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording, Troubles
from hpcinv.synthetic.survey import write_survey
from tests.support.stages import background, prepared_survey, result, truth
from tests.support.surveys import small_survey


def rock(seed):
    """Two facies of the same Vp and density, whose Vs differ by a fifth."""
    random = np.random.default_rng(seed)
    vp, facies = random.uniform(2400, 3600, 2000), random.integers(2, size=2000).astype(float)
    vs = 0.8 * mudrock_shear(vp) * np.exp(0.2 * facies + 0.02 * random.standard_normal(2000))
    return {"vp": vp, "density": gardner_density(vp), "vs": vs, "facies": facies}


@pytest.mark.parametrize(("dropped", "error"), [((), 0.02), (("facies",), 0.1)])
def test_the_relation_is_the_wells_own_by_lithology_and_knows_its_error(dropped, error):
    logged, other = (
        {key: curve for key, curve in rock(seed).items() if key not in dropped} for seed in (0, 1)
    )
    gappy = other | {"vs": np.where(np.arange(2000) < 500, other["vs"], np.nan)}
    vs, std = ShearRelation.fitted([logged], [0.5]).completed(gappy)
    assert np.sqrt(np.mean(np.log(vs / other["vs"])[500:] ** 2)) == pytest.approx(error, rel=0.2)
    assert std[500:].mean() == pytest.approx(error, rel=0.4)
    assert (vs[:500] == other["vs"][:500]).all() and not std[:500].any()


def test_with_no_shear_anywhere_a_cut_off_on_it_is_refused(tmp_path):
    volume = {"name": "v", "top": 100, "base": 300, "of": "vp_vs", "below": 1.9}
    settings = {"products": {"volumes": [volume]}, "background": {"follow": "horizons"}}
    project = small_survey(
        tmp_path, shape=(1, 12, 96), prestack=True, wells=[WellPlan("W", (0, 5))], settings=settings
    )
    las = tmp_path / "wells/W.las"
    las.write_text(las.read_text().replace("DTS.US/M : Shear slowness", "OTHER. :"))
    with pytest.raises(hpcinv.InputError, match="no training well has measured shear"):
        hpcinv.export(project)


def test_with_no_shear_anywhere_the_mudrock_line_serves_but_not_in_water():
    curves = {"vp": np.array([1500.0, 3000]), "density": np.array([1030.0, 2300])}
    vs, std = ShearRelation.fitted([curves], [0.5]).completed(curves)
    assert np.isnan(vs[0]) and vs[1] == pytest.approx(1414) and std[1] > 0.1


@pytest.mark.slow
def test_gaps_in_shear_cost_no_vp_or_density_and_judge_nothing(tmp_path):
    project = small_survey(
        tmp_path,
        line=True,
        prestack=True,
        troubles=Troubles(coloured_noise_db=12),
        settings={"method": {"name": "model-based"}},
    )

    def error(output):
        found, true = (
            read(each, "vp") * read(each, "density") for read, each in ((result, output), (truth, project))
        )
        return np.abs(found / true - 1).mean()

    whole = error(hpcinv.invert(project).parent)
    for name in ("W1", "W2", "W3", "W4", "W5"):
        las = lasio.read(tmp_path / f"wells/{name}.las")
        if name in ("W1", "W5"):
            las.delete_curve("DTS")
        else:
            las["DTS"] = np.where(las.index > np.quantile(las.index, 2 / 3), las["DTS"], np.nan)
        las.write(str(tmp_path / f"wells/{name}.las"))
    page = hpcinv.report(project)
    assert error(page.parent) < 1.15 * whole

    numbers = json.loads(page.with_name("metrics.json").read_text())
    assert "Shear is predicted over 67% of the log of W2" in page.read_text()
    scores = numbers["verdict"]["scores"]
    assert list(scores) == ["vp", "vs", "density"] and scores["vs"]["result"]["nmse"] is None
    assert scores["vp"]["result"]["band_correlation"] > 0.8
    assert [fit["angle"] for fit in numbers["seismic_fit"] if fit["pcc"] > 0.9] == [5, 18, 30]


@pytest.mark.parametrize("method", ["model-based", "guided"])
def test_a_property_that_the_angles_cannot_resolve_stays_at_its_background(tmp_path, method):
    """Vp/Vs has beds of its own, which near angles cannot see."""
    earth = make_earth((1, 32, 512))
    ratio = 1 + 0.08 * np.random.default_rng(0).standard_normal((1, 32, 64)).repeat(8, axis=-1)
    earth = replace(earth, vs=(earth.vp / 2 * ratio).astype(np.float32))
    keys = {"name": method, "width": 4, "depth": 2, "carried_logs": False, "lateral_radius": 0}
    wells, settings = (
        [WellPlan(f"W{at}", (0, at)) for at in (3, 15, 28)],
        {"method": keys, "train": {"iterations": 5}},
    )
    project = write_survey(tmp_path, earth, wells, Recording(angles=(2, 7), noise_db=10), settings)
    output = hpcinv.invert(project).parent
    alone = background(prepared_survey(project))
    np.testing.assert_allclose(
        result(output, "vp") / result(output, "vs"), alone[:, 0] / alone[:, 1], rtol=1e-3
    )
    assert np.log(result(output, "vp") / alone[:, 0]).std() > 0.01
    assert "cannot resolve Vp/Vs" in json.loads((output / "model/model.json").read_text())["remarks"][0]
