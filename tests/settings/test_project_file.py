import re

import pytest

from hpcinv import InputError
from hpcinv.settings.loading import load_project, parse_assignments
from hpcinv.settings.project import Project
from hpcinv.settings.search import SearchSpace
from tests.support import reference

MINIMAL = '[seismic]\npath = "données/stack.sgy"\n'


def test_the_reference_is_what_the_code_says():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.text(), "python -m tests.support.reference"


def test_the_reference_gives_every_key_a_sentence():
    page = reference.PAGE.read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[?`(\w+)`\S* \|.*\| (.*) \|$", page, re.MULTILINE)
    assert [(key, text) for key, text in rows if len(text.split()) < 4 or not text.endswith(".")] == []

    models = [model for root in (Project, SearchSpace) for _, model in reference.tables(root)]
    keys = [(model, key) for model in models for key in model.model_fields]
    for method in reference.METHODS.values():
        keys += [(method.Settings, key) for key in method.Settings.model_fields]
    assert set(rows) == {(key, reference.meaning(model, key)) for model, key in keys}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_however_it_is_encoded(tmp_path, encoding):
    (tmp_path / "project.toml").write_text(MINIMAL, encoding=encoding)
    assert load_project(tmp_path / "project.toml").seismic.path == tmp_path / "données/stack.sgy"


def test_assignments_are_toml_or_else_text():
    words = ["a.b=3", "c=cycle-gan", "d=[1, 2.5]", "e=true", "f=x=y"]
    assert parse_assignments(words) == {"a.b": 3, "c": "cycle-gan", "d": [1, 2.5], "e": True, "f": "x=y"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "seismic is missing"),
        ('[seismic]\npath = "C:\\Users"', "single quotes"),
        (MINIMAL + "coordinate_scalar = 1e300", "coordinate_scalar = 1e.300: this is beyond the limit"),
        (MINIMAL + "[backgrond]", "Did you mean 'background'"),
        (MINIMAL + "[ties]\nmax_shift_ms = -4", "ties.max_shift_ms = -4"),
        (MINIMAL + "[background]\ncutoff_hz = nan", "finite"),
        (MINIMAL + '[wavelet]\nsource = "ricker"', "needs wavelet.frequency_hz"),
        (MINIMAL + "[wavelet]\ncorners_hz = [10, 5, 60, 80]", "must increase"),
        (MINIMAL + '[[wells]]\nname = "A"\nlogs = "a"\ntime_depth = "b"\n' * 2, "2 wells are named 'A'"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "project.toml").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"project.toml.*{cause}"):
        load_project(tmp_path / "project.toml")


@pytest.mark.parametrize(
    "written", [r"'data\new\a.sgy'", r'"data\new\a.sgy"', r'"data\\new\\a.sgy"', r'"data\new/a.sgy"']
)
def test_windows_paths_are_taken(tmp_path, written):
    (tmp_path / "project.toml").write_text(f"[seismic]\npath = {written}")
    assert load_project(tmp_path / "project.toml").seismic.path == tmp_path / "data/new/a.sgy"


@pytest.mark.parametrize(
    "key",
    [
        "wells.F-11.T2.blind",
        'wells."F-11.T2".blind',
        "wells[F-11.T2].blind",
        "wells[1].blind",
        "wells.1.blind",
    ],
)
def test_set_reaches_a_well_with_a_dot_in_its_name(tmp_path, key):
    wells = "".join(
        f'[[wells]]\nname = "{name}"\nlogs = "a"\ntime_depth = "b"\n' for name in ("F-11", "F-11.T2")
    )
    (tmp_path / "project.toml").write_text(MINIMAL + wells)
    project = load_project(tmp_path / "project.toml", {key: True})
    assert [well.blind for well in project.wells] == [False, True]
