import logging
import re

import numpy as np
import pytest

from hpcinv.errors import InputError
from hpcinv.formats.segy.writer import write_segy
from hpcinv.pipeline.first_project.estimates import base_of_fill
from hpcinv.pipeline.first_project.writing import init
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.wells.loading import read_well
from tests.support.surveys import small_survey
from tests.support.wells import CHECKSHOTS, CURVES, DEPTH, KB, VP, las_text, load, rows, two_way_ms


def test_bare_files_give_the_project_and_bad_wells_are_commented_out(tmp_path):
    names = ("A-1-ST", "A-10", "far", "untimed", "broken")
    plans = [WellPlan("A-1", (2, 2), reach=(4, 4)), *(WellPlan(n, (5, 2 * i)) for i, n in enumerate(names))]
    written = load_project(small_survey(tmp_path, wells=plans))
    folder = tmp_path / "wells"
    far = (folder / "far.las").read_text()
    (folder / "far.las").write_text(re.sub(r"XCOORD.M \S+", "XCOORD.M 400000", far))
    (folder / "untimed.csv").unlink()
    (folder / "broken.las").write_text("1 2 3")

    path = init(
        [tmp_path / "seismic.sgy", *(folder / f"{p.name}.las" for p in plans)], tmp_path / "new/p.toml"
    )

    project = load_project(path)
    assert project.seismic.path == written.seismic.path
    assert project.wells == written.wells[:3]
    comments = path.read_text().replace("\n# ", " ")
    for reason in ("km from the nearest trace", "No time-depth table", "not a LAS file"):
        assert reason in comments


def test_names_stay_text_and_a_project_is_never_overwritten(tmp_path):
    small_survey(tmp_path, line=True)
    logs, name = tmp_path / "wells/W1.las", 'Å "1" \\ {{ x }} #'
    logs.write_text(logs.read_text().replace("WELL. W1", f"WELL. {name}"), encoding="utf-8")
    path = init([tmp_path / "seismic.sgy", logs], tmp_path / "new.toml")
    assert load_project(path).wells[0].name == name

    before = path.read_text()
    with pytest.raises(InputError, match="exists already"):
        init([tmp_path / "seismic.sgy"], path)
    assert path.read_text() == before


@pytest.mark.parametrize(
    ("fill", "top_m"), [(2000, pytest.approx(300, abs=5)), (1500, None)], ids=["rock", "water"]
)
def test_a_filled_in_sonic_is_cut_off_but_water_is_not(tmp_path, fill, top_m):
    depth = np.arange(100, 800, 0.5)
    vp = np.where(depth < 300, fill, 1900 + depth + np.random.default_rng(0).normal(0, 30, len(depth)))
    curves = {"DEPT.M": depth, "VP.M/S": vp, "RHOB.G/CC": 2.2 + 0 * depth}
    assert base_of_fill(load(tmp_path, las_text(curves))) == top_m


SHOTS = rows(CHECKSHOTS, two_way_ms(CHECKSHOTS))


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)


def cube(path, samples=None):
    row, column = np.indices((6, 8))
    noise = np.random.default_rng(len(path.name)).standard_normal((6, 8, 200))
    xy = np.stack([456_000.0 + 50 * column, 6_123_000.0 + 50 * row], axis=-1)
    write_segy(
        path, noise if samples is None else samples + noise, 10 + row[:, 0], 20 + column[0], xy, interval_ms=4
    )


def logs(name, number, curves=CURVES, kept=slice(None)):
    place = f"X.M {456_000 + 100 * number} :\nY.M 6123100 :\n" * bool(number)
    return las_text({k: v[kept] for k, v in curves.items()}, well=f"WELL. {name} :\n{place}EKB.M {KB} :")


def names_of(well):
    tables = (well.time_depth, well.trajectory, well.tops)
    return [path.name for path in well.log_files], *(table and table.path.name for table in tables)


def test_a_delivery_is_sorted_by_content_and_paired_by_well(tmp_path, caplog):
    cube(tmp_path / "stack.bin")
    cube(tmp_path / "vint.sgy", 2000.0)
    picks = "".join(f"{10 + i} {20 + j} {{0}}\n" for i in range(6) for j in range(8))
    calibrated = {"DEPT.M": DEPTH, "TWT.MS": two_way_ms(DEPTH), "DT_CAL.US/M": 1e6 / VP}
    write(
        tmp_path,
        {
            "a/1.las": logs("15/9-F-1", 1, kept=slice(0, 200)),
            "a/2.las": logs("NO 15/9-F-1", 1, kept=slice(180, None)),
            "a/3.las": logs("15/9-F-1", 0, calibrated),
            "a/4.las": logs("15/9-F-11 A", 2),
            "a/5.las": logs("Tern 2", 0),
            "b/F-11A.dat": "0 0 0\n400 5 90\n800 8 90\n",
            "b/all.txt": "Well;MD;TWT\n"
            + "".join(f"15/9-F-11 A;{r.replace(' ', ';')}\n" for r in SHOTS.splitlines()),
            "TERN-2/table.txt": "MD OWT\n" + rows(CHECKSHOTS, two_way_ms(CHECKSHOTS) / 2),
            "c/list.csv": "Name,Easting,Northing,KB\nTERN-2,456300,6123200,30\nTERN-3,1,2,30\n",
            "c/picks.csv": "Well,Formation,MD\nTERN-2,Chalk,300\nTERN-2,Salt,500\n15/9-F-1,Chalk,310\n",
            "d/x.dat": picks.format(500),
            "d/y.dat": "Inline Crossline TWT\n" + picks.format(300),
            "d/z.dat": "Inline Crossline Depth\n" + picks.format(400),
            "notes.txt": "Shot in 1987.\n",
        },
    )
    with caplog.at_level(logging.INFO, "hpcinv"):
        project = load_project(init([tmp_path], tmp_path / "project.toml"))

    assert (project.seismic.path.name, project.background.velocity.path.name) == ("stack.bin", "vint.sgy")
    assert [horizon.path.name for horizon in project.background.horizons] == ["y.dat", "x.dat"]
    assert {well.name: names_of(well) for well in project.wells} == {
        "15/9-F-1": (["1.las", "2.las"], "3.las", None, "picks.csv"),
        "15/9-F-11 A": (["4.las"], "all.txt", "F-11A.dat", None),
        "Tern 2": (["5.las"], "table.txt", None, "picks.csv"),
    }
    assert (project.wells[2].x, project.wells[2].y) == (456_300, 6_123_200)
    for said in (
        r"z\.dat +not used: .*in depth",
        r"notes\.txt +not used",
        r"3\.las +the time-depth table of 15/9-F-1",
    ):
        assert re.search(said, caplog.text)


def test_a_delivery_that_names_little(tmp_path):
    for name in ("FS_mig", "MS_mig", "NS_mig"):
        cube(tmp_path / f"{name}.sgy")
    shear = CURVES | {"DTS.US/M": 2e6 / VP}
    write(
        tmp_path,
        {
            "heads.txt": "A-1 456100 6123100\nA-2 456200 6123150\nA-3 456250 6123050\n",
            "A-1.las": logs("A-1", 0, shear | {"TWT.MS": two_way_ms(DEPTH)}),
            "A-1 survey.csv": "MD (m),Inclination (deg),Azimtuh (deg)\n0,0,0\n400,5,90\n800,8,90\n",
            "A-1 picks.csv": "Surface,MD,TWT\nChalk,300,260\nSalt,400,350\nCoal,500,430\nBase,600,520\n",
            "A-2.csv": "DEPTH (m),DT (us/m),RHOB (kg/m3),DTS (us/m)\n" + rows(*shear.values(), separator=","),
            "A-2 shots.txt": "MD TWT\n" + SHOTS,
        },
    )
    project = load_project(init([tmp_path], tmp_path / "project.toml"))
    assert [(stack.path.name[:2], stack.angle) for stack in project.seismic.stacks] == [
        ("NS", 10),
        ("MS", 20),
        ("FS", 30),
    ]
    assert not project.background.horizons
    assert {(well.name, well.x): names_of(well) for well in project.wells} == {
        ("A-1", 456_100): (["A-1.las"], "A-1.las", "A-1 survey.csv", "A-1 picks.csv"),
        ("A-2", 456_200): (["A-2.csv"], "A-2 shots.txt", None, None),
    }


@pytest.mark.parametrize("has_shear", [True, False])
def test_angle_stacks_are_taken_if_a_well_has_shear(tmp_path, has_shear):
    for name in ("far_25-35deg.sgy", "near_05-15deg.sgy"):
        cube(tmp_path / name)
    curves = CURVES | ({"DTS.US/M": 2e6 / VP} if has_shear else {})
    write(tmp_path, {"A-1.las": logs("A-1", 1, curves), "shots.txt": "MD TWT\n" + SHOTS})
    project = load_project(init([tmp_path], tmp_path / "project.toml"))
    assert (project.target, len(project.wells)) == ("vp-vs-density" if has_shear else "impedance", 1)
    assert [stack.angle for stack in project.seismic.stacks] == [10, 30] * has_shear
    assert project.seismic.files[0].name.startswith("near")


def test_a_table_whose_datum_is_guessed_may_be_shifted_far(tmp_path):
    cube(tmp_path / "stack.sgy")
    without_height = re.sub(r"(?m)^\s*E?KB\b.*\n", "", logs("A-1", 1))
    table = "TVDSS (m) TWT (ms)\n" + rows(CHECKSHOTS - KB, two_way_ms(CHECKSHOTS))
    write(tmp_path, {"A-1.las": without_height, "shots.txt": table})
    project = load_project(init([tmp_path], tmp_path / "project.toml"))
    assert (project.wells[0].kb_m, project.ties.max_shift_ms) == (25, 100)


def test_an_only_well_is_made_usable_by_stated_guesses(tmp_path, caplog):
    cube(tmp_path / "stack.sgy")
    write(tmp_path, {"A-1.las": logs("A-1", 1, {"DEPT.M": DEPTH, "DT.US/F": 1e6 / VP})})
    project = load_project(init([tmp_path], tmp_path / "project.toml"))
    (well,) = project.wells
    assert (well.gardner, well.units, project.ties.max_shift_ms) == (True, {"DT": "us/m"}, 24)
    np.testing.assert_allclose(read_well(well, False).well.time_ms, two_way_ms(DEPTH), atol=6)
    assert all(word in caplog.text for word in ("estimate", "Gardner", "us/m"))


def test_seismic_alone_gives_a_project_and_logs_alone_do_not(tmp_path):
    cube(tmp_path / "stack.sgy")
    assert load_project(init([tmp_path / "stack.sgy"], tmp_path / "project.toml")).wells == []
    picks = "".join(f"12 {xline} {time} {1500 + time}\n" for xline in (20, 25) for time in (0, 400, 800))
    write(tmp_path, {"A-1.las": logs("A-1", 1), "v.txt": picks})
    project = load_project(init([tmp_path / "v.txt", tmp_path / "stack.sgy"], tmp_path / "with.toml"))
    assert project.background.velocity.path.name == "v.txt"
    with pytest.raises(InputError, match="is SEG-Y"):
        init([tmp_path / "A-1.las"], tmp_path / "other.toml")


def test_a_report_gives_its_well_a_path_and_tops(tmp_path):
    cube(tmp_path / "stack.sgy")
    report = (
        "Formation,MD\nShale,200\nMarl,250\nChalk,300\nSalt,500\n\nMD,Inc,Azi\n0,0,0\n400,5,90\n800,8,90\n"
    )
    write(tmp_path, {"A-1.las": logs("A-1", 1), "A-1.txt": f"MD TWT\n{SHOTS}", "A-1 report.csv": report})
    (well,) = load_project(init([tmp_path], tmp_path / "project.toml")).wells
    assert names_of(well) == (["A-1.las"], "A-1.txt", "A-1 report.csv", "A-1 report.csv")


def test_a_distant_well_is_as_far_as_its_logged_part(tmp_path):
    cube(tmp_path / "stack.sgy")
    deep = {
        name: np.where((DEPTH > 500) | (name == "DEPT.M"), values, np.nan) for name, values in CURVES.items()
    }
    path = "MD (m),Inc,Azi\n0,0,270\n100,35,270\n800,35,270\n"
    write(tmp_path, {"A-1.las": logs("A-1", 1, deep), "A-1.txt": f"MD TWT\n{SHOTS}", "A-1.dev": path})
    written = init([tmp_path], tmp_path / "project.toml")
    assert written.read_text().count("from the nearest trace") == 1
    assert load_project(written).wells[0].max_distance_m > 150
