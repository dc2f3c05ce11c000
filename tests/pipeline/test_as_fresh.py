"""After any edits of a project, its output folder holds what a fresh run would give."""

import json
import random
import re
import tomllib
from dataclasses import replace

import pytest
import segyio
import tomli_w
from pydantic import BaseModel

import hpcinv
from hpcinv.pipeline.planning import run_of
from hpcinv.pipeline.runner.keys import PLACEMENT
from hpcinv.pipeline.runner.run import Run
from hpcinv.settings.loading import assign, load_project
from tests.support.surveys import small_survey

BASE = {
    "method": {"name": "model-based"},
    "background": {"follow": "horizons"},
    "ties": {"max_stretch": 0},
    "products": {
        "facies": {"sand": "FACIES >= 1"},
        "properties": {"porosity": "PHIE"},
        "horizons": [{"path": "horizons/horizon-2.txt", "name": "H"}],
        "maps": [{"name": "map", "of": "impedance", "top": "H"}],
        "volumes": [{"name": "net", "top": "H", "base": 220, "realisations": 10, "facies": "sand"}],
    },
}
KEYS = {
    "upsampling": 2,
    "seismic.time_range_ms": [8, 240],
    "seismic.datum_m": 0,
    "seismic.crs": "EPSG:32631",
    "seismic.crossline_range": [0, 10**6],
    "wells.W1.shift_ms": 6,
    "wells.W2.top_m": 60,
    "wells.W2.validation": True,
    "wells.W3.blind": True,
    "wells.W4.despike_m": 3,
    "wells.W5.shift_ms": -5,
    "wells.W5.blind": False,
    "ties.max_shift_ms": 3,
    "ties.leave_out_bad_log": False,
    "wavelet.phase_deg": 20,
    "wavelet.frequency_hz": 28,
    "background.cutoff_hz": 9,
    "background.follow": "seismic",
    "background.horizons.0": {"path": "horizons/horizon-1.txt", "name": "Top"},
    "background.cube": "true-impedance.sgy",
    "depth.step_m": 6,
    "depth.calibrate": False,
    "method.damping": 3,
    "train.seed": 5,
    "export.background": True,
    "export.zgy": True,
    "products.relative_impedance": True,
    "products.facies": {"sand": "PHIE > 0.2", "tight": "else"},
    "products.properties": {"phi": "PHIE"},
    "products.horizons.0.path": "horizons/horizon-1.txt",
    "products.maps": [{"name": "other", "of": "seismic", "top": 100, "base": 140, "statistic": "rms"}],
    "products.volumes.net.base": 200,
    "products.volumes.net.compare_m3": 1e6,
    "products.volumes.net.connected_to": "W5",
    "products.realisations": 2,
    "products.seed": 3,
    "products.range_m": 300,
}


def scaled(path, column, factor):
    """Multiply one column of the rows of numbers."""
    lines = path.read_text().splitlines()
    for at, line in enumerate(lines):
        if re.fullmatch(r"[-+\d.eE, ]+", line):
            cells = re.split("[, ]+", line.strip())
            cells[column] = f"{factor * float(cells[column]):.4f}"
            lines[at] = ("," if "," in line else " ").join(cells)
    path.write_text("\n".join(lines) + "\n")


def louder(path):
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.trace[7] = 1.5 * file.trace[7]


FILES = {
    "seismic.sgy": louder,
    "true-impedance.sgy": louder,
    "wells/W1.las": lambda path: scaled(path, 1, 1.02),
    "wells/W5.las": lambda path: scaled(path, 1, 1.02),
    "wells/W2.csv": lambda path: scaled(path, 1, 1.01),
    "wells/W5.csv": lambda path: scaled(path, 1, 1.01),
    "horizons/horizon-1.txt": lambda path: scaled(path, 2, 1.03),
    "horizons/horizon-2.txt": lambda path: scaled(path, 2, 1.03),
}


def without_clocks(content):
    if isinstance(content, dict):
        return {
            key: without_clocks(each)
            for key, each in content.items()
            if key != "made_from" and not key.endswith("seconds")
        }
    return list(map(without_clocks, content)) if isinstance(content, list) else content


def contents(output):
    found = {}
    for path in filter(lambda path: path.is_file(), output.rglob("*")):
        name, content = path.relative_to(output).as_posix(), path.read_bytes()
        if not name.startswith(
            (".hpcinv", "outdated", "structure.zarr")
        ):  # `hpcinv structure` may ask for that
            found[name] = without_clocks(json.loads(content)) if path.suffix == ".json" else content
            if path.suffix == ".zgy":  # its header has random identifiers
                found[name] = content[1 << 20 :]
    return found


def follow(tmp_path, steps, command):
    """Each step is a list of edits. A key that was edited before goes back."""
    project = small_survey(tmp_path, shape=(4, 8, 64), settings=BASE)
    original, keys = project.read_text(), set()
    command(project)
    for number, edits in enumerate(steps):
        for name in set(edits) & FILES.keys():
            FILES[name](tmp_path / name)
        keys ^= set(edits) & KEYS.keys()
        content = tomllib.loads(original)
        for key in sorted(keys):
            assign(content, key, KEYS[key])
        project.write_text(tomli_w.dumps(content))
        command(project)
        command(project, output=tmp_path / str(number))
        found, fresh = contents(tmp_path / "out"), contents(tmp_path / str(number))
        assert [name for name in found.keys() | fresh.keys() if found.get(name) != fresh.get(name)] == [], (
            edits
        )


def test_after_random_edits(tmp_path):
    chance = random.Random(0)
    first, second = (chance.sample([*KEYS, *FILES], 6) for _ in range(2))
    follow(tmp_path, [first, second, first], hpcinv.export)


@pytest.mark.slow
def test_after_every_edit(tmp_path):
    edits = random.Random(1).sample([*KEYS, *FILES], len(KEYS) + len(FILES))
    follow(tmp_path, [edits[at : at + 2] for at in range(0, len(edits), 2)], hpcinv.export)


@pytest.mark.slow
def test_the_report_after_edits_that_leave_the_result(tmp_path):
    edits = "products.volumes.net.compare_m3", "wells/W5.las", "products.maps", "depth.step_m"
    follow(tmp_path, [[each] for each in edits], hpcinv.run)


def with_each_key_changed(table, prefix=""):
    """Its dotted name, and a copy in which it has a value that it never has."""
    for name, value in table:
        if isinstance(value, BaseModel):
            changes = with_each_key_changed(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            changes = (
                (key, [each, *value[1:]]) for key, each in with_each_key_changed(value[0], f"{prefix}{name}.")
            )
        else:
            changes = [(prefix + name, "another")]
        yield from ((key, table.model_copy(update={name: each})) for key, each in changes)


def test_every_key_is_in_a_fingerprint_or_picks_the_rows(tmp_path):
    more = {"depth.step_m": 4, "depth.grid": "grid.roff", "background.velocity": "velocity.sgy"}
    path = small_survey(tmp_path, shape=(2, 4, 32), settings=BASE, too_fast=0)
    (tmp_path / "grid.roff").write_text("roff")
    run = run_of(load_project(path, more | {"products.realisations": 1}), tmp_path)
    table = [replace(stage, is_repeatable=True) for stage in run.table.values()]

    def fingerprints(project):
        return list(
            map(
                Run(project, table, run.folder, run.inputs).fingerprint,
                ["report", *run.asked_for_by("export")],
            )
        )

    before = fingerprints(run.project)
    unread = {key for key, project in with_each_key_changed(run.project) if fingerprints(project) == before}
    picking = {"export.background", "export.zgy", "products.relative_impedance"}
    assert {key for key in unread if not key.startswith(PLACEMENT)} == {*picking, "wells.validation"}
