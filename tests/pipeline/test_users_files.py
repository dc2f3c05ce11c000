"""hpcinv removes or overwrites only what it wrote itself."""

import shutil

import pytest
import xarray
import zarr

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


def test_what_is_linked_from_another_run_is_used_and_never_changed(project, tmp_path, caplog):
    relative, other = {"products.relative_impedance": True}, project.parent / "out"
    hpcinv.invert(project, settings=relative)
    (second := tmp_path / "second").mkdir()
    links = [second / name for name in ("seismic.zarr", "model", "result.zarr")]
    for link in links:
        link.symlink_to(other / link.name)
    before = contents(other)
    assert second / "relative_impedance.sgy" in hpcinv.export(project, output=second, settings=relative)
    assert all(link.is_symlink() for link in links)
    with pytest.raises(hpcinv.InputError, match="is a link, so no cube is added"):
        hpcinv.export(project, output=second, settings={"export.background": True})
    hpcinv.export(project, output=second, settings=relative | OTHER | {"seismic.crs": "EPSG:32631"})
    assert not any(link.is_symlink() for link in links) and contents(other) == before
    assert "relative_impedance" in xarray.open_zarr(second / "result.zarr")


def test_a_store_may_be_moved_away_and_linked_back(project, tmp_path):
    store = project.parent / "out/result.zarr"
    store.symlink_to(store.rename(tmp_path / "big.zarr"))
    before = contents(tmp_path / "big.zarr")
    assert hpcinv.invert(project).is_symlink()
    assert not hpcinv.invert(project, settings=OTHER).is_symlink()
    assert contents(tmp_path / "big.zarr") == before


def test_a_refusal_leaves_a_link_and_an_edit_where_they_were(project, tmp_path):
    store, table = project.parent / "out/seismic.zarr", project.parent / "out/prepared/time-depth/W1.csv"
    store.symlink_to(store.rename(tmp_path / "big.zarr"))
    edited = put(table)
    with pytest.raises(hpcinv.InputError, match="Did you mean"):
        hpcinv.export(
            project, settings={"products.volumes.net.top": "horizon 1", "seismic.time_range_ms": [4, 250]}
        )
    assert store.resolve() == tmp_path / "big.zarr" and table.read_bytes() == edited
    assert not (project.parent / "out/kept").exists()

    (tmp_path / "big.zarr").rename(tmp_path / "unmounted")
    with pytest.raises(hpcinv.InputError, match=r"is a link to .*big\.zarr, which is not there"):
        hpcinv.export(project)


def test_a_validation_outlasts_one_with_other_settings(project):
    written = hpcinv.validate(project).stat().st_mtime_ns
    assert hpcinv.validate(project, settings={"method.damping": 3}).stat().st_mtime_ns != written
    assert hpcinv.validate(project).stat().st_mtime_ns == written


def test_notes_on_a_store_cost_no_work_and_are_kept(project):
    group = zarr.open_group(store := project.parent / "out/result.zarr", use_consolidated=False)
    group.attrs["note"], group["impedance"].attrs["note"] = "on the store", "on the cube"
    before = contents(store)
    hpcinv.invert(project)
    assert contents(store) == before
    hpcinv.invert(project, settings=OTHER)
    kept = b"".join(contents(project.parent / "out/kept").values())
    assert b"on the store" in kept and b"on the cube" in kept


def test_two_cubes_of_one_name_are_refused(project):
    with pytest.raises(hpcinv.InputError, match="would be named 'background'"):
        hpcinv.export(project, settings={"export.background": True, "products.properties.background": "PHIE"})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"background.cube": "out/impedance.sgy"}, "also an output"),
        ({"wells.W1.time_depth": "out/prepared/time-depth/W1.csv"}, "also an output"),
        ({"products.volumes.net.top": "horizon 1"}, "Did you mean 'horizon-1'"),
        ({"products.volumes.net.top": "horizon 1"} | OTHER, "Did you mean 'horizon-1'"),
        ({"products.volumes.net.top": "horizon 1", "seismic.time_range_ms": [4, 250]}, "Did you mean"),
        ({"depth.step_m": 4, "depth.velocity": "absent.txt"}, "absent.txt"),
    ],
)
def test_a_refused_project_costs_nothing(project, settings, cause):
    output = project.parent / "out"
    before = {path: path.stat().st_mtime_ns for path in contents(output) if ".hpcinv" not in path.parts}
    for shift_ms in (1, 2):
        with pytest.raises(hpcinv.InputError, match=cause):
            hpcinv.export(project, settings=settings | {"wells.W2.shift_ms": shift_ms})
        assert {path: path.stat().st_mtime_ns for path in before} == before
    hpcinv.export(project)
    assert {path: path.stat().st_mtime_ns for path in before} == before
