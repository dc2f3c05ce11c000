"""What a GPU asks of every method, on a pretended one; and the check of a real one's driver and kernels."""

import shutil
import threading
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import torch
import xarray

import hpcinv
from hpcinv.engines.training import run_training
from hpcinv.errors import InputError, Interrupted
from hpcinv.inference.blocks import BlockInverter
from hpcinv.inference.kernel import Inverter, result_variables
from hpcinv.methods.registry import METHODS
from hpcinv.methods.sampling.fitting import fit_sampler
from hpcinv.methods.saved import load_model, read_description
from hpcinv.networks import devices
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.background.frames import HorizonFrame
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.settings.loading import changed, load_project
from hpcinv.store.result import Result
from hpcinv.store.writing import create_result
from hpcinv.synthetic.recording import Troubles
from hpcinv.threads import gpu_turn, map_in_threads
from hpcinv.training.loop import TrainingJob, planned_iterations, train
from tests.support.pretended_cuda import pretended_cuda
from tests.support.stages import everything, result
from tests.support.surveys import small_survey

TINY = {"width": 4, "depth": 2, "window": 64, "batch_size": 4, "pseudo_wells": 32}
TINY |= {"generator_steps": 2, "discriminator_steps": 1, "forward_depth": 1}


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    def stages(shape, **options):
        path = small_survey(
            tmp_path_factory.mktemp("survey"), shape=shape, settings={"method": TINY}, **options
        )
        return run_of(load_project(path, {"train.iterations": 6}), path.parent / "out")

    layered = stages((1, 24, 200), geology="carbonate", noise_db=40, troubles=Troubles(layered=True))
    return {"line": stages((1, 24, 83)), "cube": stages((6, 6, 83)), "layered": layered}


@pytest.mark.parametrize(
    ("name", "survey"), [*((name, "line") for name in METHODS), ("guided", "cube"), ("cycle-gan", "layered")]
)
def test_training_a_checkpoint_and_inversion_keep_to_one_device(surveys, tmp_path, name, survey):
    project, prepared = (
        changed(surveys[survey].project, {"method.name": name}),
        surveys[survey]["prepared"],
    )
    job, seismic = (
        TrainingJob(project, prepared, tmp_path / "model", tmp_path / "checkpoint"),
        prepared.seismic,
    )
    with pretended_cuda() as device:
        if planned_iterations(project):
            with pytest.raises(Interrupted):
                train(job, should_stop=lambda: True)
        variables = result_variables(train(job))
        assert device.calls["replay"] or not planned_iterations(project)
        writer = create_result(tmp_path / "result.zarr", seismic, variables, seismic.time_ms, {})
        block = seismic.blocks[0]
        writer.write(block, BlockInverter(job.model, seismic, prepared.background, "cuda")(block))
    assert read_description(job.model)["training"]["device"] == "cuda"
    on_cpu = Inverter(load_model(job.model), seismic, prepared.background).invert(everything(seismic))
    np.testing.assert_allclose(result(tmp_path), on_cpu[:, :, 0].reshape(-1, len(seismic.time_ms)), rtol=1e-4)


@pytest.mark.parametrize("name", ["guided", "cycle-gan", "wang-cycle-gan"])
def test_between_checkpoints_the_host_neither_waits_for_the_gpu_nor_feeds_it(surveys, name):
    stages, crossings = surveys["layered"], {}
    project = changed(
        stages.project, {"method.name": name, "train.iterations": 20, "train.cuda_graphs": False}
    )
    job = TrainingJob(project, stages["prepared"])
    with pretended_cuda() as device:

        def note(_method, done, _total):
            crossings[done] = device.calls["wait"] + device.calls["upload"]

        train(job, note)
    assert 0 < crossings[1] == crossings[12] and crossings[13] == crossings[19] < crossings[20]


def test_a_run_on_a_gpu_mentions_the_large_preset(surveys, caplog, monkeypatch):
    job = TrainingJob(surveys["line"].project, surveys["line"]["prepared"])
    caplog.set_level("INFO", "hpcinv")
    run_training(job)
    assert "large" not in caplog.text
    monkeypatch.setattr("hpcinv.engines.machine.has_gpu_driver", lambda: True)
    with pretended_cuda():
        run_training(job)
    assert "method.preset = 'large'" in caplog.text


def test_one_thread_at_a_time_has_the_gpu_while_others_work_on_the_host():
    inside, on_host = [], threading.Barrier(3, timeout=60)

    def on_the_gpu():
        inside.append(1)
        time.sleep(0.01)
        assert inside.pop() and not inside

    def block(fails):
        with suppress(ZeroDivisionError), gpu_turn(True):
            on_the_gpu()
            with gpu_turn(False):
                on_host.wait()
                with gpu_turn(True):
                    on_the_gpu()
                assert 1 / (not fails)
            on_the_gpu()
        return fails

    assert sum(map_in_threads(block, [False, True, False] * 2, 3)) == 2


def test_the_generator_trains_and_draws_on_a_gpu(surveys, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcinv.methods.sampling.training._POOL_SAMPLES", 1)
    stages, block = surveys["cube"], everything(surveys["cube"]["seismic"])
    method = train(
        TrainingJob(
            changed(stages.project, {"method.name": "cycle-gan"}),
            stages["prepared"],
            None,
            tmp_path / "checkpoint",
        )
    )
    writer = create_result(
        tmp_path / "result.zarr", stages["seismic"], result_variables(method), stages["seismic"].time_ms, {}
    )
    cubes = np.split(
        Inverter(method.eval(), stages["seismic"], stages["prepared"].background).invert(block), 2, axis=2
    )
    writer.write(block, dict(zip(("impedance", "impedance_std"), cubes, strict=True)))
    store = Result.open(writer.store.path)
    with pretended_cuda() as device:
        sampler = fit_sampler(
            method.to(devices.choose_device("cuda")), stages["prepared"], stages.project.train, steps=5
        )
        realiser = Realiser(
            sampler, stages["prepared"], store, HorizonFrame(stages["seismic"], []), (3, 3), 0, "cuda"
        )
        device.calls.clear()
        (on_gpu,) = realiser.draws(block, [0])
    assert {"fft_rfft", "matmul", "conv2d"} <= device.calls.keys()
    np.testing.assert_allclose(on_gpu, next(replace(realiser, device="cpu").draws(block, [0])), atol=1e-3)


@pytest.mark.slow
def test_the_structure_and_the_products_on_a_gpu_are_those_of_the_cpu(tmp_path, monkeypatch):
    """With a fault's sticks, horizons, several tiles, and sampling that is decimated."""
    monkeypatch.setattr("hpcinv.stratigraphy.tiles.TILES", {"cube": (10, 4), "tiles": (3, 1)})
    monkeypatch.setattr(
        "hpcinv.engines.inversion.map_in_threads", lambda task, items, _: (task(each) for each in items)
    )
    products = {
        "facies": {"sand": "FACIES = 1"},
        "properties": {"porosity": "PHIE"},
        "relative_impedance": True,
    }
    settings = {"method": {"name": "model-based"}, "products": products, "export": {"background": True}}
    path = small_survey(
        tmp_path, shape=(18, 44, 190), interval_ms=2, geology="fault-blocks", settings=settings
    )
    rows = [
        f"F1 {101 + inline} {223 + time / 80} {time} {inline}" for inline in (0, 17) for time in (150, 370)
    ]
    (tmp_path / "sticks.txt").write_text("\n".join(["Fault Inline Crossline TWT Stick", *rows]))
    keys = {"background.faults": ["sticks.txt"]}
    hpcinv.export(path, settings=keys)
    with pretended_cuda() as device:
        hpcinv.structure(path, settings=keys, output=tmp_path / "gpu")
    assert {"searchsorted", "conv1d", "rsqrt", "cummax"} <= device.calls.keys()
    on_cpu, on_gpu = (xarray.open_zarr(tmp_path / each / "structure.zarr") for each in ("out", "gpu"))
    assert on_cpu.fault_likelihood.max() == 1 and np.ptp(on_cpu.geological_time.values[:, :, 120]) > 8
    for name, tolerance in {"geological_time": 0.3, "confidence": 0.04, "fault_likelihood": 0.04}.items():
        assert (abs(on_cpu[name] - on_gpu[name]) < tolerance).mean() > 0.99, name

    shutil.copytree(
        tmp_path / "out",
        tmp_path / "again",
        ignore=shutil.ignore_patterns("result.zarr", "products", "*.sgy"),
    )
    with pretended_cuda() as device:
        hpcinv.export(path, settings=keys, output=tmp_path / "again")
    assert {"fft_rfft", "searchsorted", "amax", "matmul"} <= device.calls.keys()
    for store in ("result.zarr", "products/rock.zarr"):
        on_cpu, on_gpu = (xarray.open_zarr(tmp_path / each / store) for each in ("out", "again"))
        for name in on_cpu.data_vars.keys() - {"trace_mask"}:
            assert np.quantile(abs(on_cpu[name] - on_gpu[name]) / abs(on_cpu[name]).max(), 0.999) < 0.005, (
                name
            )


@pytest.mark.parametrize(
    "fault",
    [
        lambda layer, traces: layer(traces.cpu()),
        lambda layer, traces: traces[:, 0] * torch.arange(8),
        lambda layer, traces: np.asarray(layer(traces).detach()),
        lambda layer, traces: torch.ones(2)[traces[:, 0, 0] > 0],
        lambda layer, traces: torch.zeros(()).add_(traces.sum()),
        lambda layer, traces: (layer(traces).sum().backward(), layer.bias.grad.numpy()),
    ],
)
def test_the_pretended_gpu_refuses_what_a_real_one_would(fault):
    with pretended_cuda():
        layer, traces = torch.nn.Conv1d(1, 1, 3).to("cuda"), torch.ones(2, 1, 8, device="cuda")
        assert (layer(traces)[torch.arange(2)] * torch.tensor(2.0)).detach().cpu().numpy().shape == (2, 1, 6)
        with pytest.raises((RuntimeError, TypeError), match="device"):
            fault(layer, traces)


@pytest.mark.parametrize(
    ("capability", "built_for", "remedy"),
    [
        ((7, 0), ["sm_75", "sm_80", "sm_120", "compute_120"], "cu126"),
        ((12, 0), ["sm_50", "sm_90"], "newer"),
        ((8, 9), ["sm_75", "sm_86", "sm_90"], None),
        ((12, 0), ["sm_90a", "compute_90"], None),
    ],
)
def test_a_gpu_that_the_wheel_has_no_kernels_for_is_refused(monkeypatch, capability, built_for, remedy):
    with pretended_cuda(), monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "get_device_capability", lambda _index: capability)
        patch.setattr(torch.cuda, "get_arch_list", lambda: built_for)
        assert devices.choose_device("cpu").type == "cpu"
        if remedy:
            with pytest.raises(InputError, match=remedy):
                devices.choose_device("auto")
        else:
            assert devices.choose_device("auto").type == "cuda"


def test_a_driver_older_than_the_wheel_is_named(monkeypatch, tmp_path, caplog):
    (tmp_path / "version").write_text(
        "NVRM version: NVIDIA UNIX x86_64 Kernel Module  535.183.01  Sun May 12\n"
    )
    monkeypatch.setattr(devices, "_DRIVER_FILE", tmp_path / "version")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    with pytest.raises(InputError, match=r"driver is 535.*cu126"):
        devices.check_device("cuda")
    devices.check_device("auto")
    assert "driver is 535" in caplog.text and "on the CPU" in caplog.text
    monkeypatch.setattr(torch.version, "cuda", "12.6")
    assert devices.driver_problem() is None
