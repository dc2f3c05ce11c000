import numpy as np
import pytest
from scipy import ndimage

from hpcinv.preparation.logs.bad_log import without_bad_log
from hpcinv.wells.well import Well
from tests.support.stages import prepared_survey
from tests.support.surveys import small_survey

DEPTH = np.arange(1000, 1600, 0.1524)


def well(top=0, base=0, hole=True, **changes):
    """Shales and sands. Between two depths each named curve takes a value, or passes through a function."""
    random = np.random.default_rng(1)
    wobble = ndimage.gaussian_filter1d(random.standard_normal((3, len(DEPTH))), 3) * 3
    beds = np.sign(ndimage.gaussian_filter1d(random.standard_normal(len(DEPTH)), 30))
    curves = {
        "vp": 2900 * np.exp(0.06 * beds + 0.03 * wobble[0]),
        "density": 2300 - 40 * beds + 25 * wobble[1],
    }
    if hole:
        curves |= {"caliper": 0.22 + 0.002 * wobble[2], "density_correction": 10 * wobble[2]}
    inside = (top <= DEPTH) & (base > DEPTH)
    for name, change in changes.items():
        curves[name][inside] = change(curves[name][inside]) if callable(change) else change
    curves["impedance"] = curves["vp"] * curves["density"]
    return Well(
        name="W",
        blind=False,
        time_ms=DEPTH / 1.4,
        depth_m=DEPTH,
        curves=curves,
        cells=np.zeros((len(DEPTH), 2), int),
        xy=np.zeros((len(DEPTH), 2)),
    )


def about(value):
    return lambda old: value * (old / old.mean()) ** 0.1


def ramp(old):
    return (1e6 / np.linspace(1e6 / old[0], 1e6 / old[-1], len(old)).round(2)).round(1)


@pytest.mark.parametrize(
    ("reason", "top", "base", "changes"),
    [
        ("washout", 1200, 1230, {"caliper": 0.36, "density": lambda old: old - 350}),
        ("washout", 1200, 1206, {"density_correction": 150, "density": lambda old: old - 250}),
        ("washout", 1200, 1290, {"hole": False, "density": about(1450)}),
        ("casing", 1000, 1060, {"vp": about(5350)}),
        ("casing", 1300, 1320, {"vp": about(5350)}),
        ("filled in", 1300, 1350, {"vp": 3048}),
        ("filled in", 1300, 1330, {"vp": ramp}),
        ("filled in", 1300, 1330, {"vp": lambda old: old[0], "density": lambda old: old[0]}),
        ("spike", 1400, 1401, {"vp": 1600}),
        ("spike", 1400, 1400.3, {"density": 3100}),
    ],
)
def test_bad_log_is_found_and_nothing_else(reason, top, base, changes):
    cleaned, (found,) = without_bad_log(well(top, base, **changes))
    assert found == (pytest.approx(top, abs=1), pytest.approx(base, abs=1), reason)
    np.testing.assert_array_equal(
        np.isnan(cleaned.curves["impedance"]), (found[0] <= DEPTH) & (found[1] >= DEPTH)
    )


@pytest.mark.parametrize(
    ("top", "base", "changes"),
    [
        pytest.param(
            1200, 1400, {"vp": about(4500), "density": about(2050), "caliper": 0.4}, id="leached salt"
        ),
        pytest.param(1200, 1300, {"vp": 4550, "density": 2165}, id="edited salt"),
        pytest.param(
            1200, 1208, {"vp": about(2200), "density": about(1350), "caliper": 0.3}, id="caved coal"
        ),
        pytest.param(1200, 1230, {"vp": about(2300), "density": about(1400), "hole": False}, id="thick coal"),
        pytest.param(1200, 1204, {"density": about(1400), "hole": False}, id="coal as fast as its host"),
        pytest.param(1200, 1200.5, {"vp": 5300, "density": 2680}, id="stringer"),
        pytest.param(
            1200, 1240, {"vp": about(5350), "density": about(2600)}, id="limestone as fast as steel"
        ),
        pytest.param(1200, 1220, {"vp": 6000, "density": 2950}, id="blocked anhydrite"),
        pytest.param(1200, 1250, {"vp": about(2200), "density": about(1950), "hole": False}, id="gas sand"),
        pytest.param(1200, 1260, {"caliper": 0.3}, id="a wide hole with good logs"),
        pytest.param(0, 2000, {"density": 2300}, id="a constant density"),
    ],
)
def test_rock_stays(top, base, changes):
    assert without_bad_log(well(top, base, **changes))[1] == []


def test_a_key_turns_it_off(tmp_path):
    project = small_survey(tmp_path, line=True)
    header, rows = (tmp_path / "wells/W1.las").read_text().split("~ASCII\n")
    values = np.loadtxt(rows.splitlines())
    values[300:400, 1] = values[300, 1]
    np.savetxt(tmp_path / "wells/W1.las", values, "%.4f", header=f"{header}~ASCII", comments="")
    cleaned, kept = (
        prepared_survey(project, {"ties.leave_out_bad_log": on}).wells[0] for on in (True, False)
    )
    assert [bad.reason for bad in cleaned.left_out] == ["filled in"] and np.isnan(
        cleaned.logs[0, 305:395]
    ).all()
    assert kept.left_out == () and np.isfinite(kept.logs).all()
