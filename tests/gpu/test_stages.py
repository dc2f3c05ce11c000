"""Each stage on a real GPU against the CPU, and Ray and Dask on one."""

import json
import shutil

import numpy as np
import pytest
import torch
import xarray

import hpcinv
from hpcinv.engines.machine import processes_on_a_gpu
from hpcinv.engines.ray.cluster import connected
from hpcinv.methods.saved import read_description
from hpcinv.settings.loading import changed
from hpcinv.training.loop import TrainingJob
from tests.support import clusters
from tests.support.surveys import small_survey

ON_THE_CPU = {"invert.device": "cpu", "train.device": "cpu"}


def without(source, target, *names):
    return shutil.copytree(source, target, ignore=shutil.ignore_patterns(*names))


def test_the_structure_is_the_cpus(tmp_path, monkeypatch):
    """With a fault's sticks, horizons, several tiles, and sampling that is decimated."""
    monkeypatch.setattr("hpcinv.stratigraphy.tiles.TILES", {"cube": (10, 4), "tiles": (3, 1)})
    path = small_survey(tmp_path, shape=(18, 80, 190), interval_ms=2, geology="fault-blocks")
    rows = [
        f"F1 {101 + inline} {223 + time / 80} {time} {inline}" for inline in (0, 17) for time in (150, 370)
    ]
    (tmp_path / "sticks.txt").write_text("\n".join(["Fault Inline Crossline TWT Stick", *rows]))
    keys = {"background.faults": ["sticks.txt"]}
    on_cpu, on_gpu = (
        xarray.open_zarr(
            hpcinv.structure(path, settings=keys | {"invert.device": each}, output=tmp_path / each)
        )
        for each in ("cpu", "cuda")
    )
    assert on_cpu.fault_likelihood.max() == 1 and np.ptp(on_cpu.geological_time.values[:, :, 120]) > 8
    for name, tolerance in {"geological_time": 0.3, "confidence": 0.04, "fault_likelihood": 0.04}.items():
        assert (abs(on_cpu[name] - on_gpu[name]) < tolerance).mean() > 0.99, name


def test_the_cube_and_every_product_are_the_cpus(tmp_path):
    products = {"facies": {"sand": "FACIES = 1"}, "properties": {"porosity": "PHIE"}}
    products |= {"relative_impedance": True, "realisations": 2}
    settings = {"train": {"iterations": 30}, "products": products, "export": {"background": True}}
    path = small_survey(tmp_path, shape=(8, 80, 128), settings=settings)
    torch.cuda.reset_peak_memory_stats()
    hpcinv.run(path)
    assert torch.cuda.max_memory_allocated() > 1e6 and (tmp_path / "out/report.html").exists()
    stores = [each.relative_to(tmp_path / "out") for each in (tmp_path / "out").glob("products/*.zarr")]
    again = without(
        tmp_path / "out", tmp_path / "again", "result.zarr", "*.sgy", *(each.name for each in stores)
    )
    hpcinv.export(path, settings=ON_THE_CPU, output=again)
    assert len(stores) == 2
    for store, tolerance in {"result.zarr": 1e-3, **dict.fromkeys(stores, 5e-3)}.items():
        on_gpu, on_cpu = (xarray.open_zarr(each / store) for each in (tmp_path / "out", again))
        for name in on_cpu.data_vars.keys() - {"trace_mask"}:
            misses = abs(on_cpu[name] - on_gpu[name]) / abs(on_cpu[name]).max()
            assert np.quantile(misses, 0.999) < tolerance * (1 + 7 * name.endswith("_std")), (store, name)


def test_many_threads_that_start_at_once_give_one_cube_every_time(tmp_path):
    """Each run is a new process, whose threads all use CUDA's libraries for the first time."""
    settings = {"method": {"name": "cycle-gan"}, "train": {"iterations": 4}}
    path, cubes = small_survey(tmp_path, shape=(24, 700, 231), settings=settings), []
    for number in range(4):
        clusters.hpcinv("invert", path, "--output", tmp_path / str(number)).finish()
        cubes.append(clusters.cube(tmp_path / str(number)))
        np.testing.assert_allclose(cubes[-1], cubes[0], rtol=1e-3)


def test_dask_workers_on_a_gpu_give_the_cpus_cube(tmp_path):
    path = small_survey(tmp_path, shape=(70, 70, 96), settings={"train": {"iterations": 20}})
    hpcinv.invert(path, settings=ON_THE_CPU)
    again = without(tmp_path / "out", tmp_path / "again", "result.zarr")
    sets = ["invert.workers=2", "invert.device=cuda"]
    assert "Dask: 2 workers" in clusters.hpcinv("invert", path, "--output", again, sets=sets).finish()
    on_cpu, on_gpu = clusters.cube(tmp_path / "out"), clusters.cube(again)
    np.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-3)
    assert (on_gpu != on_cpu).any()


def test_ray_train_joins_every_gpu_by_nccl(surveys, tmp_path, caplog):
    stages = surveys["line"]
    job = TrainingJob(
        changed(stages.project, {"method.name": "cycle-gan"}), stages["prepared"], tmp_path / "model"
    )
    caplog.set_level("INFO", "hpcinv")
    with connected(job.project.train) as check_cluster:
        from hpcinv.engines.ray.training import train_on_ray

        train_on_ray(job, check_cluster)
    record = read_description(job.model)["training"]
    assert "'GPU': 1" in caplog.text and (record["device"], record["iterations"]) == ("cuda", 12)
    assert len(record["hosts"]) == torch.cuda.device_count() and len(set(record["weight_digests"])) == 1


def test_a_sweep_runs_several_trials_on_one_card(tmp_path):
    if processes_on_a_gpu() < 2:
        pytest.skip("this GPU takes only one process")
    path = small_survey(tmp_path, line=True, settings={"train": {"iterations": 12}})
    (tmp_path / "space.toml").write_text("trials = 4\n[search]\nmethod.stretch = { low = 0.1, high = 0.3 }")
    workers = f"train.workers={2 * torch.cuda.device_count()}"
    output = clusters.hpcinv("sweep", path, "--space", tmp_path / "space.toml", sets=[workers]).finish()
    trials = json.loads((tmp_path / "out/sweep/trials.json").read_text())["trials"]
    assert "'GPU': 0.5" in output and len(trials) == 4
    assert {trial["state"] for trial in trials} <= {"complete", "stopped early"}
