"""From the curves of wells that differ to facies and properties in time."""

import numpy as np
import pytest

from hpcinv.errors import InputError
from hpcinv.products.rock.logs import read_curves, rock_logs
from hpcinv.products.rock.predictor import facies_found
from hpcinv.settings.products import ProductSettings
from hpcinv.settings.wells import WellSettings
from hpcinv.wells.well import Well

DEPTH_M = np.arange(1000, 1200, 0.5)
TIME_MS = np.arange(1002, 1200, 4.0)
CLAY = np.where(DEPTH_M < 1100, 0.1, 0.8)
POROSITY = np.where(DEPTH_M < 1040, 0.05, 0.25)
CUT_OFFS = ProductSettings(
    facies={"pay": "VSH < 0.4 and porosity >= 0.1", "tight": "VSH<0.4 OR VSH > 0.95"},
    properties={"porosity": ["PHIE", "por"]},
)


def well(folder, name, curves):
    """`curves` are by mnemonic and unit, as in `PHIE.V/V`."""
    lines = ["~Version", "VERS. 2.0 :", "WRAP. NO :", "~Well", "NULL. -999.25 :", "~Curve", "DEPT.M :"]
    header = "\n".join([*lines, *(f"{each} :" for each in curves), "~ASCII"])
    rows = np.nan_to_num(np.column_stack([DEPTH_M, *curves.values()]), nan=-999.25)
    np.savetxt(folder / f"{name}.las", rows, "%g", header=header, comments="")
    return WellSettings(name=name, logs=folder / f"{name}.las", datum_m=0, datum_ms=0)


def in_time(name, settings, curves):
    """A metre is a millisecond."""
    none = np.zeros((len(DEPTH_M), 2))
    logs = np.full((1, len(DEPTH_M)), 5e6)
    tied = Well(
        name=name,
        blind=False,
        time_ms=DEPTH_M,
        untied_ms=DEPTH_M,
        depth_m=DEPTH_M,
        logs=logs,
        cells=none,
        xy=none,
        facies=none[:, 0],
    )
    return rock_logs(tied, settings, curves, TIME_MS, 60, TIME_MS)


def test_logs_in_a_table_give_the_facies_that_they_give_in_las(tmp_path):
    in_las = well(tmp_path, "A", {"VSH.V/V": CLAY, "PHIE.V/V": POROSITY})
    rows, header = np.column_stack([DEPTH_M, CLAY, POROSITY]), "DEPTH (m),VSH (v/v),PHIE (v/v)"
    np.savetxt(tmp_path / "B.csv", rows, "%g", ",", header=header, comments="")
    in_table = WellSettings(name="B", logs=tmp_path / "B.csv", datum_m=0, datum_ms=0)
    curves = read_curves(CUT_OFFS, [in_las, in_table])
    expected = np.select([TIME_MS < 1040, TIME_MS < 1100], [1, 0], 2).tolist()
    assert [in_time(name, CUT_OFFS, curves).facies.tolist() for name in "AB"] == [expected] * 2


def test_cut_offs_hold_across_mnemonics_and_units_and_not_across_gaps(tmp_path):
    gappy = np.where(DEPTH_M < 1180, CLAY, np.nan)
    wells = [
        well(tmp_path, "A", {"VSH.V/V": gappy, "PHIE.V/V": POROSITY}),
        well(tmp_path, "B", {"VSH.%": 100 * gappy, "POR.PU": 100 * POROSITY}),
        well(tmp_path, "C", {"PHIE.frac": POROSITY}),
    ]
    curves = read_curves(CUT_OFFS, wells)
    logs = [in_time(name, CUT_OFFS, curves) for name in "ABC"]
    expected = np.select([TIME_MS < 1040, TIME_MS < 1100, TIME_MS < 1180], [1, 0, 2], -1)
    assert [each.facies.tolist() for each in logs] == [expected.tolist()] * 2 + [[-1] * len(TIME_MS)]
    assert np.allclose([each.properties["porosity"][30] for each in logs], 0.25, atol=1e-3)
    assert facies_found(CUT_OFFS, logs) == ["pay", "tight", "other"]


@pytest.mark.parametrize("order", ["ABCD", "BACD", "DCBA"])
def test_a_curve_has_one_unit_whatever_the_order_of_the_wells_or_a_bad_sample(tmp_path, order):
    spiked = np.where(DEPTH_M == 1010, 9.99, POROSITY)
    files = {
        "A": {"PHIE.V/V": spiked, "RHOB.G/CC": 2.2 + CLAY / 4},
        "B": {"PHIE.%": 100 * spiked, "RHOB.KG/M3": 2200 + 250 * CLAY},
        "C": {"PHIE.": 100 * spiked, "RHOB.": 2200 + 250 * CLAY},
        "D": {"PHIE.": spiked, "RHOB.G/CC": 2.2 + CLAY / 4},
    }
    settings = ProductSettings(properties={"pores": "PHIE", "bulk": "RHOB"})
    curves = read_curves(settings, [well(tmp_path, name, files[name]) for name in order])
    for name in order:
        assert (curves["pores"][name].unit, curves["bulk"][name].unit) == ("v/v", "g/cm3")
        np.testing.assert_allclose(curves["pores"][name].values, np.where(spiked > 1, np.nan, POROSITY))
        np.testing.assert_allclose(curves["bulk"][name].values, 2.2 + CLAY / 4)


def test_runs_of_one_well_may_differ_in_unit(tmp_path):
    upper = well(tmp_path, "A", {"PHIE.V/V": np.where(DEPTH_M < 1100, POROSITY, np.nan)})
    lower = well(tmp_path, "B", {"PHIE.PU": np.where(DEPTH_M < 1100, np.nan, 100 * POROSITY)})
    both = WellSettings(name="A", logs=[*upper.log_files, *lower.log_files], datum_m=0, datum_ms=0)
    curves = read_curves(ProductSettings(properties={"porosity": "PHIE"}), [both])
    np.testing.assert_allclose(curves["porosity"]["A"].values, POROSITY)


@pytest.mark.parametrize(
    ("first", "second", "rule", "message"),
    [
        ({"VSH.%": 100 * CLAY}, {"VSH.%": 100 * CLAY}, "VSH < 40", "seems to be in %: write 0.4"),
        ({"DT.US/M": 300 + 100 * CLAY}, {"DT.US/F": 90 + CLAY}, "DT < 350", "in us/m: write 106.7"),
        ({"VSH.%": 100 * CLAY}, {"VSH.OHMM": CLAY}, "VSH < 0.4", r"'%' in A.las .* 'OHMM' in B.las"),
        ({"VSH.V/V": CLAY}, {"VSH.V/V": 100 * CLAY}, "VSH < 0.4", r'B.las .* units.VSH = "%"'),
        ({"VSH.%": CLAY}, {"VSH.V/V": CLAY}, "VSH < 0.4", r'A.las .* units.VSH = "v/v"'),
        ({"X.": CLAY}, {"X.": 100 * CLAY}, "X < 0.4", "not every file states its unit"),
        ({"VSH.": CLAY}, {"VSH.": CLAY}, "SW < 0.4", r"no training well has the curve SW\. Well A has VSH"),
    ],
)
def test_curves_and_cut_offs_that_cannot_serve_are_refused(tmp_path, first, second, rule, message):
    with pytest.raises(InputError, match=f"(?i){message}"):
        read_curves(
            ProductSettings(facies={"a": rule}), [well(tmp_path, "A", first), well(tmp_path, "B", second)]
        )


def test_a_facies_that_fills_no_sample_is_refused(tmp_path):
    curves = read_curves(CUT_OFFS, [well(tmp_path, "A", {"VSH.V/V": CLAY + 0.35, "PHIE.V/V": POROSITY})])
    with pytest.raises(InputError, match=r"'pay' .* fills no sample"):
        facies_found(CUT_OFFS, [in_time("A", CUT_OFFS, curves)])


@pytest.mark.parametrize(
    ("mnemonic", "clean", "bad", "count", "factor"),
    [
        ("KLOGH.MD", 10 + DEPTH_M % 290, 99999, 1, 1),
        ("PHIE.V/V", 0.1 + DEPTH_M % 20 / 100, 9.99, 60, 1),
        ("PHIE.V/V", 0.1 + DEPTH_M % 20 / 100, 1.2, 30, 1),
        ("PHIE.%", 10 + DEPTH_M % 20, -1, 60, 0.01),
        ("SG.%", np.where(DEPTH_M > 1190, 70, 0.1), 999, 1, 0.01),
        ("POR_CLASS.", DEPTH_M // 50 - 19, np.nan, 1, 1),
    ],
)
def test_bad_samples_are_left_out_and_a_cut_off_that_all_rock_passes_stands(
    tmp_path, mnemonic, clean, bad, count, factor
):
    name, is_bad = mnemonic.split(".")[0], np.arange(len(clean)) < count
    wells = [well(tmp_path, "A", {mnemonic: np.where(is_bad, bad, clean)})]
    found = read_curves(ProductSettings(facies={"net": f"{name} > 0.0001"}), wells)[name]["A"].values
    np.testing.assert_allclose(found, np.where(is_bad, np.nan, factor * clean))
