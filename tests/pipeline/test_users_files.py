"""hpcinv removes or overwrites only what it wrote itself."""

import shutil

import pytest
import xarray

import hpcinv
from tests.support.surveys import small_survey

VOLUME = {"name": "net", "top": "horizon-1", "base": "horizon-3", "realisations": 10}
SETTINGS = {
    "method": {"name": "model-based"},
    "background": {"follow": "horizons"},
    "products": {"volumes": [VOLUME]},
}
OTHER = {"ties.max_shift_ms": 2, "method.damping": 3}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    hpcinv.export(
        project := small_survey(tmp_path_factory.mktemp("own"), shape=(3, 6, 64), settings=SETTINGS)
    )
    return project.parent


@pytest.fixture
def project(finished, tmp_path):
    """A copy whose files have new times."""
    return shutil.copytree(finished, tmp_path / "copy", copy_function=shutil.copyfile) / "project.toml"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"my own {path}")
    return path.read_bytes()


@pytest.mark.parametrize(
    "name",
    [
        "impedance.sgy",
        "report.html",
        "metrics.json",
        "model",
        "model/model.json",
        "result.zarr/notes",
        "products",
    ],
)
def test_a_file_in_the_way_is_refused_before_any_work(project, tmp_path, name):
    put(tmp_path / "study" / name)
    before = contents(tmp_path / "study")
    with pytest.raises(hpcinv.InputError, match=f"no record of writing .*study/{name.split('/')[0]}"):
        hpcinv.run(project, output=tmp_path / "study")
    assert contents(tmp_path / "study") == before


def test_files_among_the_outputs_stay_where_they_are(project):
    names = [
        "model/grid.grdecl",
        "prepared/time-depth/mine.csv",
        "products/volumes/notes",
        "products/wells/x.las",
    ]
    names += [
        "outdated/notes",
        "model-previous/notes",
        "old.sgy",
        "tensorboard/notes",
        "products/copy.zarr/x",
    ]
    written = {name: put(project.parent / "out" / name) for name in names}
    hpcinv.export(project, settings=OTHER | {"products.volumes": []})
    assert {name: (project.parent / "out" / name).read_bytes() for name in names} == written


def test_what_a_user_changed_or_added_to_is_kept(project):
    output = project.parent / "out"
    names = [
        "products/volumes/volumes.csv",
        "outdated/impedance.sgy",
        "checkpoint.safetensors",
        "result.zarr/notes",
    ]
    written = {put(output / name) for name in names}
    result = xarray.open_zarr(output / "result.zarr", chunks=None)
    (2 * result.impedance).drop_encoding().to_dataset(name="twice").to_zarr(
        result.encoding["source"], mode="a"
    )
    hpcinv.export(project, settings=OTHER)
    assert written <= {*contents(output).values()}
    assert (output / "kept/result.zarr/twice/zarr.json").exists()
    assert (output / "products/volumes/volumes.csv").read_text(encoding="utf-8-sig").startswith("name,")


def test_a_copy_of_the_folder_is_up_to_date(project):
    before = {path: path.stat().st_mtime_ns for path in contents(project.parent / "out")}
    hpcinv.export(project)
    assert {path: path.stat().st_mtime_ns for path in contents(project.parent / "out")} == before


def test_a_store_that_is_linked_from_another_run_is_used_and_never_changed(project, tmp_path):
    (tmp_path / "second").mkdir()
    (link := tmp_path / "second/seismic.zarr").symlink_to(project.parent / "out/seismic.zarr")
    before = contents(project.parent / "out")
    assert hpcinv.ingest(project, output=link.parent).is_symlink()
    hpcinv.ingest(project, output=link.parent, settings={"seismic.crs": "EPSG:32631"})
    assert not link.is_symlink() and contents(project.parent / "out") == before


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"background.cube": "out/impedance.sgy"}, "also an output"),
        ({"wells.W1.time_depth": "out/prepared/time-depth/W1.csv"}, "also an output"),
        ({"products.volumes.net.top": "horizon 1"}, "Did you mean 'horizon-1'"),
        ({"products.volumes.net.top": "horizon 1"} | OTHER, "Did you mean 'horizon-1'"),
        ({"depth.step_m": 4, "depth.velocity": "absent.txt"}, "absent.txt"),
    ],
)
def test_a_refused_project_costs_nothing(project, settings, cause):
    output = project.parent / "out"
    before = {path: path.stat().st_mtime_ns for path in contents(output) if ".hpcinv" not in path.parts}
    with pytest.raises(hpcinv.InputError, match=cause):
        hpcinv.export(project, settings=settings)
    assert (output / "products/volumes/volumes.csv").exists() and (output / "impedance.sgy").exists()
    hpcinv.export(project)
    assert {path: path.stat().st_mtime_ns for path in before} == before
