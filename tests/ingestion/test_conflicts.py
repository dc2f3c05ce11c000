"""SEG-Y files whose headers contradict one another, or their own end."""

import numpy as np
import pytest

from hpcinv.errors import InputError
from hpcinv.formats.segy.opening import open_segy
from hpcinv.formats.segy.text_header import map_systems
from hpcinv.ingestion.ingest import ingest
from hpcinv.ingestion.reuse import reuse
from hpcinv.ingestion.scan import scan
from hpcinv.settings.seismic import SeismicSettings
from tests.support.segy import Segy, cube, gathers, ingested, traces_of
from tests.support.stages import ingest_made_from

CUBE = cube()
LINE = cube((1, 12)).moving({189: None, 193: 21})


@pytest.mark.parametrize(
    ("whole", "traces"),
    [
        (CUBE, 49),
        (CUBE[::-1], 30),
        (CUBE[np.arange(54).reshape(6, 9).T.ravel()], 40),
        (gathers(CUBE, [5, 15]), 99),
    ],
    ids=["by inline", "backward", "by crossline", "gathers"],
)
def test_a_file_that_stops_within_a_line_is_refused(tmp_path, whole, traces):
    path = whole[:traces].write(tmp_path / "cut.sgy")
    with pytest.raises(InputError, match="cut off between two traces: every line has"):
        scan(path)
    assert scan(path, SeismicSettings(path=path, geometry="grid")).traces == traces


@pytest.mark.parametrize(
    ("whole", "traces", "text"),
    [(CUBE, 45, "INLINES: 100 - 105  CROSSLINES: 300 - 308"), (LINE, 9, "FIRST CDP 300  LAST CDP 311")],
)
def test_a_file_that_stops_short_of_its_stated_end_is_refused(tmp_path, whole, traces, text):
    assert scan(whole.write(tmp_path / "whole.sgy", text=text)).traces == len(whole.traces)
    with pytest.raises(InputError, match="cut off between two traces: its text header"):
        scan(whole[:traces].write(tmp_path / "cut.sgy", text=text))


def test_a_part_of_a_survey_may_keep_the_header_of_the_whole(tmp_path):
    path = CUBE.write(tmp_path / "part.sgy", text="INLINES: 100 - 750  CROSSLINES: 300 - 1250")
    assert scan(path).shape == (6, 9)


def test_a_line_with_fewer_traces_than_its_headers_count_is_pointed_out(tmp_path):
    notes = scan(LINE.write(tmp_path / "line.sgy", binary={3213: 20})).notes
    assert "line.sgy has 12 traces, and its headers say 20: it may be cut short." in notes


@pytest.mark.parametrize("numbers", [100 + np.arange(12) // 2, np.r_[1:7, 6:12]], ids=["shotpoints", "once"])
def test_traces_that_share_a_number_keep_their_own_places(tmp_path, numbers):
    store = ingested(LINE.having({21: numbers}).write(tmp_path / "line.sgy"))
    np.testing.assert_array_equal(traces_of(store), LINE.traces)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (LINE.having({21: np.r_[1:9, 1:5]}), "apart on the map.*export each alone"),
        (
            LINE.having({21: 1 + np.arange(12) // 2}).moving({181: None, 185: None}),
            "2. So are many others.*shotpoints",
        ),
    ],
    ids=["two lines", "no coordinates"],
)
def test_merging_is_not_the_first_remedy_for_numbers_that_repeat(tmp_path, line, remedy):
    with pytest.raises(InputError, match=f"{remedy}.*seismic.duplicates"):
        ingested(line.write(tmp_path / "line.sgy"))


def test_the_map_system_of_an_opendtect_header():
    assert map_systems("Projection: [EPSG`28351] GDA94 / MGA zone 51") == ["EPSG:28351"]


def smooth_traces():
    noise = np.random.default_rng(0).normal(size=(40, 200))
    return np.apply_along_axis(np.convolve, 1, noise, np.hanning(9) * np.cos(np.arange(9)), "same").astype(
        np.float32
    )


def samples_of(path):
    file = open_segy(path, SeismicSettings(path=path))
    return file.amplitudes(file.spread(file.traces))


def test_ieee_floats_that_are_labelled_ibm_are_read_as_they_are(tmp_path):
    traces = 1000 * smooth_traces()
    np.testing.assert_array_equal(
        samples_of(Segy(traces).write(tmp_path / "s.sgy", binary={3225: 1})), traces
    )


def test_traces_that_were_scaled_to_fill_their_integers_get_their_amplitudes_back(tmp_path):
    traces = smooth_traces() * np.linspace(1, 50, 40)[:, None]
    weights = np.floor(np.log2(32767 / np.abs(traces).max(axis=1)))
    path = Segy(np.rint(traces * 2 ** weights[:, None]), {169: weights}).write(tmp_path / "s.sgy", code=3)
    np.testing.assert_allclose(samples_of(path), traces, atol=0.02)

    settings, store = SeismicSettings(path=path, geometry="line"), tmp_path / "seismic.zarr"
    earlier = ingest_made_from(settings) | {"revision": 2}
    ingest(settings.model_copy(update={"weighted_traces": False}), store, earlier)
    assert not reuse(store, settings, ingest_made_from(settings))
