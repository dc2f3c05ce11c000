"""Faults: found in the seismic, and given as sticks."""

import tomllib

import numpy as np
import pytest

import hpcinv
from hpcinv.formats.tables.reading import read_table
from hpcinv.pipeline.first_project.table_kinds import table_kind
from hpcinv.settings.background import FaultSettings
from hpcinv.settings.wells import TableFile
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy import throws, warping
from hpcinv.stratigraphy.picks.fault_sticks import read_faults
from hpcinv.synthetic.drilling import WellPlan, coordinates
from hpcinv.synthetic.recording import Recording
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE, write_survey
from tests.support.faulted import Throw, faulted_earth, sticks_of
from tests.support.surfaces import ages_of

FAULTS = {"Main fault": Throw(14, 24, 0.02, 0.2), "Antithetic": Throw(50, -16, -0.025, -0.1)}
LARGE = Throw(60, 260, 0.025)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    earth = faulted_earth((24, 60, 400), FAULTS.values())
    project = write_survey(tmp_path_factory.mktemp("cube"), earth, [WellPlan("W", (5, 5))])
    return project, earth, Survey.open(hpcinv.ingest(project))


def written(path, earth, row, header=""):
    """Both faults, picked on every seventh inline."""
    lines = []
    for number, (name, throw) in enumerate(FAULTS.items()):
        for stick, points in enumerate(sticks_of(throw, (1, 8, 15, 22), (0, 150, 280, 396))):
            for node, (i, j, ms) in enumerate(points):
                x, y = coordinates(earth, np.array([i, j]))
                numbers = {
                    "il": round(FIRST_INLINE + i),
                    "xl": round(FIRST_CROSSLINE + j),
                    "running": 4 * number + stick,
                }
                lines.append(
                    row.format(
                        x=x, y=y, ms=ms, s=ms / 1000, up=-ms, name=name, stick=stick, node=node, **numbers
                    )
                )
    path.write_text(header + "\n".join(lines) + "\n")
    return path


LAYOUTS = {
    "Petrel's Charisma sticks": ("INLINE-  {il}  {xl}  {x:.5f}  {y:.5f}  {ms:.5f} {name}   {stick}", ""),
    "the same, of 2D lines": ("INLINE-2147483647 2147483647 {x:.2f} {y:.2f} {up:.2f} {name} {stick}", ""),
    "Petrel's IESX sticks": None,
    "OpendTect's faults": ('"{name}"\t{x:.2f}\t{y:.2f}\t{ms:g}\t{stick}\t{node}', ""),
    "OpendTect's stick set": ("{x:.2f}\t{y:.2f}\t{s:g}\t{running}", ""),
    "the same, by lines": ("{il}\t{xl}\t{ms:g}\t{running}\t{node}", ""),
    "the points' numbers alone": ("{x:.2f}\t{y:.2f}\t{ms:g}\t{node}", ""),
    "sticks with gaps in their numbers": ("{il} {xl} {x:.2f} {y:.2f} {up:.0f} {running}0", ""),
    "sticks with names": ("{name};Stick_{stick};{x:.2f};{y:.2f};{ms:g}", "Fault name;Stick;X;Y;TWT\n"),
    "no numbers": ("{x:.2f} {y:.2f} {ms:g}", ""),
    "a table": ("{name},{stick},{x:.2f},{y:.2f},{ms:g}", "Fault,Stick,X,Y,TWT (ms)\n"),
}


def sticks_file(folder, earth, layout):
    path = folder / ("sticks.txt" if layout in ("no numbers", "Petrel's IESX sticks") else "export.dat")
    if LAYOUTS[layout]:
        return written(path, earth, *LAYOUTS[layout])
    cards = written(path, earth, "{x:16.8E}{y:17.8E}{stick:3d}  5 {ms:9.2f}").read_text().splitlines()
    blocks = [
        [f"PROFILE {name:16} TYPE 2  5 Fault  ifdf m  ms", "SNAPPING PARAMETERS 10    2 2", *rows, "EOD"]
        for name, rows in zip(FAULTS, (cards[:16], cards[16:]), strict=True)
    ]
    path.write_text("\n".join(line for block in blocks for line in block))
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sticks_become_the_surfaces_that_they_were_picked_on(cube, tmp_path, layout):
    _, earth, seismic = cube
    faults = read_faults(FaultSettings(path=sticks_file(tmp_path, earth, layout)), seismic, [])
    assert len(faults) == 2
    for fault, throw in zip(faults, FAULTS.values(), strict=True):
        for i, j, ms in sticks_of(throw, (4, 12, 19), (60, 330)).reshape(-1, 3):
            distances = fault.distance(np.array([[i, j - 5], [i, j], [i, j + 5]]), np.array([ms]))[:, 0]
            assert abs(distances[1]) < 1 and distances[0] * distances[2] < -16


@pytest.mark.parametrize("layout", LAYOUTS)
def test_init_takes_sticks_as_faults_and_not_as_a_horizon(cube, tmp_path, layout):
    project, earth, _ = cube
    path = sticks_file(tmp_path, earth, layout)
    made = hpcinv.init(project.with_name("seismic.sgy"), [path], output=tmp_path / "project.toml")
    assert tomllib.loads(made.read_text())["background"] == {"faults": [path.name]}


@pytest.mark.parametrize(
    ("row", "header", "message"),
    [
        ("{x},{y},{ms},{stick}", "X,Y,TVDSS (m),Stick\n", "is a fault in depth"),
        ("{y} {x} {ms} {stick}", "", "No stick of .* lies on the survey"),
        ("{x} {y} {ms} {x}", "", "which columns hold the time and the stick"),
        (
            "INLINE- {il} {xl} {x} {y} {ms} F {stick}",
            "INLINE- 101 201 4.5\n",
            "line 1: .* is no point of a stick",
        ),
    ],
)
def test_sticks_that_cannot_be_placed_are_refused(cube, tmp_path, row, header, message):
    _, earth, seismic = cube
    with pytest.raises(hpcinv.InputError, match=message):
        read_faults(FaultSettings(path=written(tmp_path / "export.dat", earth, row, header)), seismic, [])


def test_a_lone_stick_is_a_fault_across_its_own_section(cube, tmp_path):
    _, earth, seismic = cube
    points = sticks_of(throw := FAULTS["Main fault"], [8], (0, 150, 396))[0]
    np.savetxt(tmp_path / "one.txt", np.c_[coordinates(earth, points[:, :2]), points[:, 2]])
    (fault,) = read_faults(FaultSettings(path=tmp_path / "one.txt"), seismic, [])
    at = throw.crossline_at(8, 200)
    left, right, far = fault.distance(np.array([[9, at - 3], [9, at + 3], [20, at]]), np.array([200.0]))[:, 0]
    assert left * right < -4 and np.isnan(far)


def test_upright_faults_of_one_stick_set_stay_apart(cube, tmp_path):
    rows = [
        (FIRST_INLINE + i, FIRST_CROSSLINE + j, ms, i + j)
        for i in (1, 8, 15, 22)
        for j in (20, 32)
        for ms in (20, 380)
    ]
    np.savetxt(tmp_path / "set.dat", rows, "%d")
    faults = read_faults(FaultSettings(path=tmp_path / "set.dat"), cube[2], [])
    assert [round(np.ptp(each.extent)) for each in faults] == [0, 0]


def test_sticks_with_no_numbers_that_run_both_ways_are_refused(cube, tmp_path):
    rows = [
        (FIRST_INLINE + i, FIRST_CROSSLINE + 20, ms)
        for i in range(4)
        for ms in (20, 200, 380 + i)[:: (-1) ** i]
    ]
    np.savetxt(tmp_path / "sticks.dat", rows, "%d")
    with pytest.raises(hpcinv.InputError, match="Export it with the sticks' numbers"):
        read_faults(FaultSettings(path=tmp_path / "sticks.dat"), cube[2], [])


def test_other_tables_that_end_in_counters_are_no_sticks(tmp_path):
    level = np.arange(1, 30)
    for name, columns in {
        "time_depth": (100.0 * level, 98.5 * level, 90.3 * level, level),
        "horizon": (6e5 + 25 * level, 6e6 + 0 * level, 101 + 0 * level, 200 + 10 * level, -1200 - level // 3),
    }.items():
        np.savetxt(tmp_path / "table.txt", np.transpose(columns), "%.1f")
        assert table_kind(read_table(TableFile(path=tmp_path / "table.txt")), "table.txt") == name


def test_faults_are_sharp_steps_with_a_high_likelihood(cube, tmp_path):
    project, earth, _ = cube
    inline, crossline, time_ms = np.indices((24, 60, 100)) * np.reshape([1, 1, 4], (3, 1, 1, 1))
    distance = np.min(
        [np.abs(crossline - each.crossline_at(inline, time_ms)) for each in FAULTS.values()], axis=0
    )
    found = ages_of(project, output=tmp_path / "found")
    likelihood = found.fault_likelihood.values
    assert likelihood[distance < 0.7].mean() > 0.5 and np.median(likelihood[distance > 4]) < 0.05

    main, ages = FAULTS["Main fault"], found.geological_time.values
    at = np.floor(main.crossline_at(np.arange(24)[:, None], 4 * np.arange(20, 80))).astype(int)
    before, after = (np.take_along_axis(ages[..., 20:80], at[:, None] + side, axis=1) for side in (-1, 2))
    assert np.median(before - after) == pytest.approx(main.ms, abs=6)

    sticks = sticks_file(tmp_path, earth, "Petrel's Charisma sticks")
    given = ages_of(project, {"background.faults": [str(sticks)]}, output=tmp_path / "given")
    assert given.fault_likelihood.values[distance < 0.4].mean() > 0.95
    assert "8 stick(s) of export.dat on the survey make 2 fault(s)" in " ".join(given.attrs["notes"])


def test_a_throw_of_260_ms_is_measured_along_the_sides_of_the_fault(tmp_path, monkeypatch):
    earth = faulted_earth((1, 160, 1400), [LARGE], seed=2)
    project = write_survey(tmp_path, earth, [WellPlan("W", (0, 5))], Recording(noise_db=12))
    points = sticks_of(LARGE, [0], (0, 1396))[0]
    np.savetxt(tmp_path / "sticks.txt", np.c_[coordinates(earth, points[:, :2]), points[:, 2]])

    def miss_ms(name, settings):
        found = ages_of(project, settings, output=tmp_path / name).geological_time.values[0]
        time_ms, true = 4.0 * np.arange(350), earth.age_ms[0, :, ::4]
        across = [np.interp(ages[45, 20:260], ages[110], time_ms) for ages in (found, true)]
        return np.median(np.abs(np.subtract(*across)))

    monkeypatch.setattr(warping, "FAR", warping.Prices(2, 100, stray=1))  # as if far traces were unlike
    assert miss_ms("found", {}) < 6
    monkeypatch.setattr(throws, "_LEAST_EVIDENCE", np.inf)
    assert miss_ms("given", {"background.faults": str(tmp_path / "sticks.txt")}) < 6
    assert miss_ms("neither", {}) > 50
