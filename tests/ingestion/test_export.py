"""SEG-Y in and SEG-Y out, with segyio as the judge of what comes out."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcinv.ingestion.cube_kind import stated_axis
from hpcinv.ingestion.export import export
from hpcinv.ingestion.scan import scan
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.result import Result, Variable
from hpcinv.store.survey import Survey
from tests.support.segy import Segy, cube, gathers, ingested, written

CUBE = cube()
IMPEDANCE = Variable("impedance", "kg/(m2 s)")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.sgy"


def exported(seismic: Survey, variables=(IMPEDANCE,), finer: int = 1) -> list[Path]:
    """Export a result that is a copy of the seismic."""
    time_ms = seismic.time_ms[0] + np.arange(finer * len(seismic.time_ms)) * seismic.interval_ms / finer
    path = seismic.path.with_name("result.zarr")
    result = written(
        path, seismic, variables, lambda block: seismic.read(block).repeat(finer, axis=-1), time_ms
    )
    return export(seismic, result, seismic.path.parent / "out")


def assert_holds(path: Path, expected: Segy) -> None:
    with segyio.open(path, ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], expected.traces)
        for byte, values in expected[:].fields.items():
            np.testing.assert_array_equal(file.attributes(byte)[:], values)


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, database=None, deadline=None)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(2, 40)),
    steps=st.tuples(st.integers(1, 5), st.sampled_from([-2, 1, 4])),
    code=st.sampled_from([1, 2, 3, 5, 6, 7, 8, 11]),
    order=st.sampled_from("<>"),
    delay=st.integers(-100, 3000),
    seed=st.integers(0, 99),
)
def test_any_cube_comes_back_in_its_own_order(shape, steps, code, order, delay, seed):
    random = np.random.default_rng(seed)
    rows = random.permutation(shape[0] * shape[1])[: max(2, round(0.8 * shape[0] * shape[1]))]
    given_ = cube(shape, steps, samples=5, seed=seed)[rows].having({109: delay, 41: rows, 157: 1999})
    with tempfile.TemporaryDirectory() as folder:
        [path] = exported(ingested(given_.write(Path(folder, "a.sgy"), code, order)))
        assert_holds(path, given_)


def test_an_ieee_file_comes_back_byte_for_byte_after_its_text(path):
    extended = "MORE".ljust(3200).encode("cp037")
    cube((40, 70)).having({233: 12345, 215: 1}).write(
        path, text="C 1 OURS", binary={3505: 1}, extended=extended
    )
    original = path.read_bytes()
    seismic = ingested(path)
    path.unlink()
    assert exported(seismic)[0].read_bytes()[3200:] == original[3200:]


def test_a_little_endian_file_keeps_numbers_at_bytes_of_its_own(path):
    CUBE.moving({189: 221, 193: 21}).write(path, order="<", binary={3205: 77, 3501: 0x0100})
    [out] = exported(ingested(path))
    assert (scan(out).inlines, scan(out).byte_order, scan(out).revision) == (scan(path).inlines, "big", 1)
    with segyio.open(out, ignore_geometry=True) as file:
        assert file.bin[segyio.BinField.LineNumber] == 77


def test_dead_duplicate_and_padding_traces_keep_their_places(path):
    given_ = CUBE[[0, *range(54), 7, 0]].having({1: np.arange(57)})
    for byte in (189, 193):
        given_.fields[byte][[0, 56]] = 0
    given_.traces[[0, 5, 56]] = 0
    assert_holds(exported(ingested(given_.write(path), duplicates="first"))[0], given_)


def test_a_window_of_an_area_at_a_finer_interval(path):
    seismic = ingested(CUBE[::-1].write(path), time_range_ms=(8, 20), inline_range=(102, 103))
    [out] = exported(seismic, finer=4)
    kept = CUBE[35:17:-1]
    assert_holds(out, Segy(kept.traces[:, 2:6].repeat(4, axis=1), kept.fields).having({115: 16, 117: 1000}))
    with segyio.open(out, ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.samples, 8 + np.arange(16))


def test_times_that_the_plain_fields_cannot_hold(path):
    [out] = exported(ingested(CUBE.having({111: 20}).write(path), start_ms=0.5), finer=3)
    assert (scan(out).start_ms, scan(out).interval_ms) == (0.5, pytest.approx(4 / 3))
    assert_holds(out, Segy(CUBE.traces.repeat(3, axis=1), {109: 5, 111: 200, 215: -10}))


def test_revision_2_comes_out_without_its_extra_headers(path):
    CUBE.write(path, binary={3501: 0x0200, 3507: 1, (3513, "q"): 54}, extra_headers=1)
    assert_holds(exported(ingested(path))[0], CUBE)


VARIABLES = [Variable("elastic_impedance", "kg/(m2 s)", per_angle=True), Variable("vp", "m/s")]


def test_revision_2_1_keeps_its_type_of_survey(path):
    CUBE.write(path, binary={3501: 0x0201, (3507, "h"): 1, (3509, "h"): 1065}, extra_headers=1)
    assert exported(ingested(path))[0].read_bytes()[3500:3510].hex() == "02010000000000000429"


def test_blanks_in_an_old_header_do_not_come_out_as_a_revision(path):
    CUBE.write(path, binary={3501: 0x4040, 3269: 0x40404040})
    assert_holds(exported(ingested(path))[0], CUBE)


def test_gathers_give_a_file_for_each_angle(path):
    given_ = gathers(CUBE, [100, 900])
    near, far, vp = exported(ingested(given_.write(path), angles=(10, 22.5)), VARIABLES)
    assert [near.name, far.name, vp.name] == [
        "elastic_impedance_10.sgy",
        "elastic_impedance_22.5.sgy",
        "vp.sgy",
    ]
    for out, expected in [(near, given_[::2]), (far, given_[1::2]), (vp, given_[::2])]:
        assert_holds(out, expected)


def test_each_angle_stack_lends_its_own_headers_and_order(path):
    far = cube(seed=1)[::-1].having({41: 9})
    stacks = [
        {"path": CUBE.write(path), "angle": 5},
        {"path": far.write(path.with_name("b"), 1, "<"), "angle": 9},
    ]
    for out, expected in zip(
        exported(ingested(path, stacks=stacks), VARIABLES), [CUBE, far, CUBE], strict=True
    ):
        assert_holds(out, expected)


def test_the_weighting_factor_is_cleared(path):
    given_ = CUBE.having({169: 3}).write(path, code=3)
    assert_holds(exported(ingested(given_, weighted_traces=True))[0], Segy(CUBE.traces / 8, {169: 0}))


def test_an_uncalibrated_result_says_so_in_its_text_header(path):
    seismic = ingested(CUBE.write(path, text="C 1 OURS"))
    exported(seismic)
    result = Result.open(path.with_name("result.zarr"))
    result.attributes.update({"calibrated": False})
    [out] = export(seismic, result, path.parent)
    assert scan(out).text_header[3].startswith("C 4 UNCALIBRATED")
    assert_holds(out, CUBE)


def cards_of(*lines):
    return "".join(f"C{number:2} {line}".ljust(80) for number, line in enumerate(lines, 1))


def test_the_text_header_says_what_the_file_holds_and_then_what_the_input_said(path):
    history = [f"STEP {number}" for number in range(37)]
    seismic = ingested(CUBE.write(path, text=cards_of(*history, "INLINE AT BYTE 189")))
    exported(seismic)
    [out] = export(seismic, Result.open(path.with_name("result.zarr")), path.parent, method="guided")
    cards = [card[4:] for card in scan(out).text_header]
    assert cards[:2] == ["IMPEDANCE. UNIT: kg/(m2 s)", "DOMAIN: TWO-WAY TIME, IN MS. FIRST 0, STEP 4"]
    assert cards[2].startswith("METHOD: FROM A SEISMIC INVERSION BY guided")
    assert cards[4:38] == [*history[:33], "INLINE AT BYTE 189"]


def test_the_lag_time_follows_a_new_first_sample(path):
    given_ = CUBE.having({105: -100, 109: 100}).write(path)
    [out] = exported(ingested(given_, time_range_ms=(108, 120)))
    assert_holds(out, Segy(CUBE.traces[:, 2:6], {105: -108, 109: 108}))


@pytest.mark.parametrize("first_m", [0, 250, -40])
def test_a_file_in_depth_keeps_nothing_of_the_inputs_time_datum_or_feet(path, first_m):
    text = cards_of("MIGRATED 3D STACK, TWO-WAY TIME", "SEISMIC DATUM 1200 FT", "SHOT BY US")
    given_ = CUBE.having({29: [2] + [1] * 53, 41: 1100, 53: 1200, 103: 12, 105: -4, 109: 4, 113: 80})
    seismic = ingested(given_.write(path, text=text, binary={3255: 2}))
    depths = first_m + 2.5 * np.arange(CUBE.traces.shape[1])
    attributes = {"depth_unit": "m", "depth_below": "sea level"}
    porosity = Variable("porosity", "1")
    result = written(path.with_name("r"), seismic, [porosity], time_ms=depths, attributes=attributes)
    [out] = export(seismic, result, path.parent)
    with segyio.open(out, ignore_geometry=True) as file:
        np.testing.assert_allclose(file.samples, depths)
        assert file.bin[3255] == 1 and file.attributes(29)[:2].tolist() == [2, 25]
        assert [file.header[5][byte] for byte in (41, 53, 103, 105, 109, 113)] == [
            0,
            0,
            0,
            -first_m,
            first_m,
            0,
        ]
        text = file.text[0].decode()
    assert text.startswith("C 1 POROSITY") and "DEPTH, IN METRES BELOW SEA LEVEL" in text[80:160]
    assert "SHOT BY US" in text and "TIME" not in text
    assert stated_axis(SeismicSettings(path=out)) == ("depth", "m")
    (path.parent / "back").mkdir()
    again = ingested(out.rename(path.parent / "back/a.sgy"), domain="depth")
    assert (again.xy_unit, again.depth_unit, again.datum_m) == ("ft", "m", None)
