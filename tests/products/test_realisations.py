"""Realisations and volumes, on small surveys whose truth is known."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import segyio
import torch
import xarray
from scipy import ndimage

import hpcinv
from hpcinv.errors import InputError
from hpcinv.methods.sampling.training import energy_score
from hpcinv.methods.saved import load_model
from hpcinv.physics.filters import power_spectrum
from hpcinv.pipeline.commands.viewing import scene_of
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.sampling import read_scaled
from hpcinv.products.realisations.noise import Beds
from hpcinv.products.volumes import bodies
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block, Blocks
from hpcinv.synthetic.drilling import WellPlan
from tests.support.browser import chromium_page, chromium_path, serving
from tests.support.clusters import require
from tests.support.surveys import prepared_copy, small_survey

SOFT = {"of": "impedance", "below": 4.3e6, "top": 100, "base": 460, "realisations": 24}
PRODUCTS = {
    "realisations": 24,
    "facies": {"channel": "FACIES = 2", "sand": "FACIES = 1", "shale": "else"},
    "properties": {"porosity": "PHIE"},
    "volumes": [
        {"name": "=soft <b>", **SOFT},
        {"name": "joined", **SOFT, "connected_to": "W2"},
        {"name": "shallow", **SOFT, "contact_ms": 250},
        {"name": "gross", "top": 100, "base": 460, "realisations": 10},
        {
            "name": "pores",
            "facies": ["sand", "channel"],
            "porosity": "porosity",
            "top": 100,
            "base": 460,
            "realisations": 10,
        },
    ],
}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Two blocks, and a deviated well that crosses from one to the other."""
    wells = [
        WellPlan("W1", (2, 4)),
        WellPlan("W2", (5, 28), reach=(2, 8)),
        WellPlan("W3", (10, 14)),
        WellPlan("W4", (9, 44)),
    ]
    settings = {"method": {"name": "model-based"}, "products": PRODUCTS}
    project = small_survey(
        tmp_path_factory.mktemp("drawn"), shape=(12, 48, 128), wells=wells, settings=settings
    )
    stages = run_of(load_project(project), hpcinv.run(project))
    assert len(stages["seismic"].blocks) == 2
    return stages


def truth_of(stages, name="impedance"):
    return segyio.tools.cube(stages.output.parent / f"true-{name}.sgy")


def drawn(stages, name="impedance"):
    return xarray.open_zarr(stages.output / "products/realisations.zarr")[name]


def volumes(stages):
    return {
        each["name"]: each for each in json.loads((stages.output / "metrics.json").read_text())["volumes"]
    }


@pytest.mark.slow
class TestOnASurvey:
    def test_they_are_as_rough_as_the_rock_and_hold_it(self, survey):
        assert drawn(survey).dims == ("realisation", "inline", "crossline", "time")
        draws, truth = np.log(drawn(survey).values), np.log(truth_of(survey))
        mean = np.log(xarray.open_zarr(survey["result"].path).impedance.values)
        ours, result, true = (
            power_spectrum(np.diff(each).reshape(-1, 127), 32) for each in (draws, mean, truth)
        )
        assert np.abs(10 * np.log10(ours / true)).max() < 4 < -10 * np.log10(result / true)[-1]
        assert (draws.mean(axis=0) - mean).std() < 0.6 * draws.std(axis=0).mean()
        low, high = np.quantile(draws, [0.1, 0.9], axis=0)
        assert 0.65 < np.mean((low < truth) & (truth < high)) < 0.92

    def test_they_honour_the_wells_and_the_seismic(self, survey):
        draws, time_ms = np.log(drawn(survey).values), survey["seismic"].time_ms
        for well in survey["prepared"].wells:
            log = np.log(well.sampled(time_ms)[0])
            along = draws[:, *well.path(time_ms).T, np.arange(len(time_ms))]
            assert np.nanmax(np.abs(along - log)) < 2e-3
        seismic = torch.from_numpy(read_scaled(survey["prepared"].seismic, Block.covering((12, 48)))).flatten(
            0, 1
        )
        misfit = load_model(survey["model"]).linear.model.misfit

        def missed(values):
            return float(misfit(torch.tensor(values).reshape(-1, 1, 128), seismic).std())

        assert missed(draws[0]) < 1.5 * missed(np.log(truth_of(survey))) < 0.5 * float(seismic.std())

    def test_any_block_and_any_span_give_the_same_draws(self, survey):
        realiser, stored = survey["realiser"][0], np.log(drawn(survey).values)
        across = Block(slice(3, 9), slice(25, 40))
        (found,) = realiser.draws(across, [5], slice(40, 70))
        np.testing.assert_allclose(found[:, :, 0], stored[5, *across.index, 40:70], atol=1e-3)
        (other,) = replace(realiser, seed=1).draws(across, [5], slice(40, 70))
        assert np.abs(other - found).mean() > 0.01

    def test_volumes_are_those_of_the_stored_realisations(self, survey):
        found, time_ms = volumes(survey), survey["seismic"].time_ms
        inside_ms = 4 * ((time_ms > 100) & (time_ms < 460)) + 2 * np.isin(time_ms, (100, 460))
        well = next(each for each in survey["prepared"].wells if each.name == "W2")
        soft, joined = [], []
        for values in drawn(survey).values:
            labels = bodies.labelled((values < 4.3e6) & (inside_ms > 0))[0]
            metres = inside_ms / 2000 * (values / 310) ** 0.8  # by Gardner, and so roughly
            met = np.setdiff1d(labels[*well.path(time_ms).T, np.arange(128)], 0)
            soft.append(625 * metres[labels > 0].sum())
            joined.append(625 * metres[np.isin(labels, met)].sum())
        ratios = np.array([found["=soft <b>"]["realisations"], found["joined"]["realisations"]]) / [
            soft,
            joined,
        ]
        assert abs(ratios.mean() - 1) < 0.1 and ratios.std() < 0.02 and np.mean(joined) < 0.95 * np.mean(soft)
        assert (np.array(found["shallow"]["realisations"]) < found["=soft <b>"]["realisations"]).all()

        maps = xarray.open_zarr(survey["volumes"].path)
        assert 625 * float(maps.joined_net.sum()) == pytest.approx(found["joined"]["mean"], rel=1e-4)
        assert float(maps.joined_connected.max()) == 1

    def test_pore_volume_is_near_the_truth(self, survey):
        found, rock = volumes(survey), np.s_[..., 25:115]
        share = np.mean((truth_of(survey, "porosity") * np.isin(truth_of(survey, "facies"), (1, 2)))[rock])
        assert found["pores"]["p50"] / found["gross"]["p50"] == pytest.approx(share, rel=0.25)

    def test_the_files_the_report_and_the_viewer_have_them(self, survey):
        with ((survey.output / "products") / "volumes/volumes.csv").open() as file:
            first = next(csv.DictReader(file))
        assert first["name"] == "'=soft <b>" and float(first["p90"]) < float(first["p10"])
        page = (survey.output / "report.html").read_text()
        assert "=soft &lt;b&gt;" in page and 'id="realisations"' in page
        layer = scene_of(survey).layers["impedance realisation 7"]
        np.testing.assert_array_equal(layer.read(range(2, 3), range(48))[0], drawn(survey).values[7, 2])

    def test_the_page_steps_through_them(self, survey):
        require(chromium_path() is not None, "Chromium is not installed")
        with serving(scene_of(survey)) as server, chromium_page() as page:
            page.goto(server.address)
            page.check("input[value='impedance realisations']")
            with page.expect_request(re.compile(r"realisation(\+|%20)23&")):
                page.keyboard.press("ArrowUp")
            assert page.input_value("#realisation") == "23" and page.locator("#layers input").count() < 20

    def test_a_polygon_takes_its_own_traces(self, survey, tmp_path):
        xy = survey["seismic"].xy(Block.covering((12, 48)))
        corners = [(xy[i, j] + xy[i + 1, j + 1]) / 2 for i, j in ((1, 9), (1, 39), (6, 39), (6, 9))]
        np.savetxt(tmp_path / "lease.txt", corners)
        gross = {
            "name": "gross",
            "top": 100,
            "base": 460,
            "realisations": 10,
            "polygon": str(tmp_path / "lease.txt"),
        }
        project = survey.output.parent / "project.toml"
        settings = {"products": {"volumes": [gross]}}
        hpcinv.export(project, output=tmp_path / "out", model=survey["model"], settings=settings)
        (found,) = xarray.open_zarr(tmp_path / "out/products/volumes.zarr").attrs["volumes"]
        assert found["traces"] == 150
        assert found["p50"] == pytest.approx(volumes(survey)["gross"]["p50"] * 150 / 576, rel=0.03)

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"connected_to": "W9"}, "connected_to = 'W9' is not in the project"),
            ({"of": "vp_vs"}, "of = 'vp_vs'"),
            ({"facies": "reef"}, "facies = 'reef'"),
            ({"polygon": [[0, 0], [0, 1], [1, 0]]}, "holds no seismic"),
            ({"below": None}, "`of` needs"),
        ],
    )
    def test_wrong_keys_are_refused(self, survey, keys, message):
        volume = {key: value for key, value in ({"name": "v"} | SOFT | keys).items() if value is not None}
        with pytest.raises(InputError, match=message):
            settings = {"products.volumes": [volume], "method.damping": 2}
            run_of(load_project(survey.output.parent / "project.toml", settings), survey.output)[
                "volume plans"
            ]


def test_noise_is_white_and_follows_dipping_beds():
    block, time = Block(slice(3, 4), slice(100, 500)), np.arange(301.0)
    ages = 1.2 * (time - 2 * np.arange(400)[:, None])
    noise = Beds.of(block, np.arange(400), ages).noise((0,), {(0.01, 10): 1}, 2000)
    assert np.abs(10 * np.log10(power_spectrum(noise, 16))).max() < 1.2
    along, level = (np.mean(noise[10:, 20:] * noise[:-10, 20 - lag : 300 - lag]) for lag in (20, 0))
    assert along == pytest.approx(1 / np.e, abs=0.08) and abs(level) < 0.08


def test_bodies_are_joined_across_blocks_as_in_one_piece():
    is_net = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((20, 30, 16)), 1) > 0.15
    whole, blocks = bodies.labelled(is_net)[0], Blocks((20, 30), (6, 7))
    places = {divmod(at, blocks.counts[1]): block for at, block in enumerate(blocks)}
    labels = {place: bodies.labelled(is_net[block.index])[0] for place, block in places.items()}
    largest = whole == np.bincount(whole.ravel())[1:].argmax() + 1
    start = next(place for place, block in places.items() if largest[block.index].any())

    def face_of(place, name):
        return bodies.on_faces(labels[place], 0, 0)[name] if place in labels else np.empty(0)

    reached = bodies.connected({start: labels[start][largest[places[start].index]][:1]}, face_of)
    assert len(reached) > 6 and largest.sum() < is_net.sum()
    for place, block in places.items():
        np.testing.assert_array_equal(np.isin(labels[place], reached.get(place, [])), largest[block.index])


def test_the_energy_score_is_least_for_the_true_spread():
    torch.manual_seed(0)
    truth, draws = torch.randn(20_000, 2), torch.randn(3, 20_000, 2)
    scores = [float(energy_score(size * draws, truth)) for size in (0.5, 1, 2)]
    assert scores[1] < 0.97 * min(scores[0], scores[2])


@pytest.mark.parametrize(
    ("survey_keys", "settings", "name", "shape"),
    [
        ({"prestack": True}, {}, "vs", (2, 1, 96, 128)),
        ({"prestack": True}, {"target": "elastic-impedance"}, "elastic_impedance", (2, 1, 96, 3, 128)),
        (
            {"interval_ms": 2},
            {"method.name": "cycle-gan", "method.discriminator_steps": 2, "method.cycle_weight": 9},
            "impedance",
            (2, 1, 96, 128),
        ),
        ({}, {"upsampling": 2}, "impedance", (2, 1, 96, 256)),
    ],
    ids=["pre-stack", "elastic impedance", "2 ms, adversarial", "upsampled"],
)
def test_a_generator_for_any_target(tmp_path, monkeypatch, survey_keys, settings, name, shape):
    monkeypatch.setattr("hpcinv.pipeline.stages.realisations.STEPS", 5)
    monkeypatch.setattr("hpcinv.methods.sampling.training._POOL_SAMPLES", 1)
    project = prepared_copy(tmp_path, line=True, **survey_keys)
    settings = settings | {
        "method.width": 4,
        "method.depth": 3,
        "train.iterations": 2,
        "products.realisations": 2,
    }
    hpcinv.export(project, settings=settings)
    draws, result = (
        xarray.open_zarr(tmp_path / "out" / each) for each in ("products/realisations.zarr", "result.zarr")
    )
    assert draws[name].shape == shape and draws.attrs["sampler"] == "generator"
    spread = float(np.log(draws[name] / result[name]).std())
    assert spread == pytest.approx(
        float(((result[f"{name}_std"] / result[name]) ** 2).mean()) ** 0.5, rel=0.4
    )
