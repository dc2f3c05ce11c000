"""The viewer's server, and its page in Chromium."""

import io
import json
import re
import shutil
import struct
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
import xarray
from PIL import Image

import hpcinv
from hpcinv.physics.filters import correlation
from hpcinv.pipeline.commands.viewing import depths_of, scene_of
from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.viewer import layers
from tests.support.browser import chromium_page, chromium_path, drawn, serving
from tests.support.clusters import require
from tests.support.interpreted import MARKUP, interpreted_project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return interpreted_project(tmp_path_factory.getbasetemp())


def scene(project, output=None, settings=None):
    return scene_of(run_of(load_project(project, settings), output or project.parent / "out"))


@pytest.fixture(scope="module")
def impedance(project):
    return xarray.open_zarr(project.parent / "out/result.zarr").impedance.load()


@pytest.fixture
def server(project):
    with serving(scene(project)) as running:
        yield running


def get(server, target):
    """A target that starts with / is not under the token."""
    connection = HTTPConnection(*server.server_address)
    connection.request("GET", target if target.startswith("/") else urlsplit(server.address).path + target)
    response = connection.getresponse()
    answer = response.status, response.read()
    connection.close()
    return answer


def picture(server, query):
    status, content = get(server, f"picture?{query}")
    assert status == 200
    [length] = struct.unpack_from("<I", content)
    header = json.loads(content[4 : 4 + length])
    return np.frombuffer(content, "<f4", offset=4 + length).reshape(header["shape"])


@pytest.mark.parametrize("checked_bytes", [1 << 30, 0], ids=["by chunks", "by traces"])
def test_sections_and_slices_are_the_stores_values(server, impedance, monkeypatch, checked_bytes):
    monkeypatch.setattr(layers, "_CHECKED_BYTES", checked_bytes)
    assert np.array_equal(picture(server, "layer=impedance&rows=17:18&columns=3:35"), impedance[17, 3:35].T)
    assert np.array_equal(picture(server, "layer=impedance&rows=0:20&columns=33:34"), impedance[:, 33].T)
    whole = "layer=impedance&rows=0:20&columns=0:36&surface=time&at=100"
    assert np.array_equal(picture(server, whole), impedance.sel(time=100))
    monkeypatch.setattr(layers, "_STORED_SAMPLES", 7 * 12 * 80)
    assert np.array_equal(picture(server, whole), impedance.sel(time=100)[::3, ::3])


def test_a_wide_slice_of_a_compressed_cube_skips_traces_and_moves_none(server, monkeypatch):
    query = "layer=geological_time&rows=0:20&columns=0:36&surface=time&at=120"
    whole = picture(server, query)
    monkeypatch.setattr(layers, "_COMPRESSED_BYTES", 3 * 16 * 16 * 80 * 4)
    assert np.array_equal(picture(server, query), whole[::5, ::5])


def test_a_slice_along_the_structure_has_one_geological_time(server):
    levels = picture(server, "layer=geological_time&rows=0:20&columns=0:36&surface=structure&at=120")
    assert np.allclose(levels, 120, atol=0.01)
    assert np.ptp(picture(server, "layer=geological_time&rows=0:20&columns=0:36&surface=time&at=120")) > 2


def test_it_serves_only_its_own_page_and_only_with_the_token(server):
    assert server.server_address[0] == "127.0.0.1"
    assert {get(server, target)[0] for target in ("/", "/scene", "/wrong/scene", "//scene")} == {403}
    assert {get(server, target)[0] for target in ("../project.toml", "../server.py", "seismic.zarr")} == {404}
    wrong = [
        "layer=../x&rows=0:1&columns=0:9",
        "layer=seismic&rows=0:1&columns=0:99",
        "layer=seismic&rows=0:9&columns=0:9",
    ]
    assert {get(server, f"picture?{query}")[0] for query in wrong} == {400}


def test_it_runs_no_stage_and_says_what_is_out_of_date(project, tmp_path):
    with pytest.raises(hpcinv.InputError, match="First do `hpcinv run`"):
        scene(project, tmp_path)
    output = shutil.copytree(project.parent / "out", tmp_path / "out")
    before = {path: path.stat().st_mtime_ns for path in output.rglob("*")}
    changed = scene(project, output, {"background.cutoff_hz": 4})
    assert "impedance" in changed.layers
    assert not changed.wells
    assert "has changed since its run" in changed.notices[0]
    assert before == {path: path.stat().st_mtime_ns for path in output.rglob("*")}
    with serving(changed) as server:
        shutil.rmtree(output / "result.zarr")
        assert get(server, "picture?layer=impedance&rows=0:1&columns=0:9")[0] == 409


def likeness(page, values):
    """The correlation of the picture's brightness with [down, across] values."""
    drawn(page)
    screenshot = Image.open(
        io.BytesIO(page.screenshot(clip=page.locator("#picture .nsewdrag").bounding_box()))
    )
    return correlation(np.asarray(screenshot.convert("L").resize(values.shape[::-1])), values.values)


def test_the_page_steps_switches_zooms_and_reads_values(server, impedance):
    require(chromium_path() is not None, "Chromium is not installed")
    with chromium_page(1000, 600) as page:
        requested, complaints = [], []
        page.on("request", lambda request: requested.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))

        def under_pointer():
            drawn(page)
            page.mouse.move(590, 300)
            page.mouse.move(600, 300)
            pattern = r"Inline (\d+) · crossline (\d+) · .* · (\d+) ms · (\w+) (\S+)"
            *place, name, value = re.match(pattern, page.inner_text("#readout")).groups()
            return dict(zip(impedance.dims, map(int, place), strict=True)), name, float(value)

        page.goto(server.address)
        place, name, value = under_pointer()
        assert (place["inline"], name) == (111, "impedance")
        assert value == pytest.approx(impedance.sel(place).item(), rel=1e-4)
        assert set(page.locator("#picture .annotation-text").all_text_contents()) > {MARKUP, f"H {MARKUP}"}
        assert page.locator("#view option").last.text_content() == f"Along H {MARKUP}"
        assert not page.locator("a, b, img").count()

        page.uncheck("#wells")
        page.uncheck("#horizons")
        assert likeness(page, impedance.sel(inline=111).T) > 0.9

        page.keyboard.press("ArrowRight")
        page.keyboard.press("3")
        assert under_pointer()[:2] == (place | {"inline": 112}, "impedance_background")

        page.check("input[value=impedance]")
        page.select_option("#view", label="Time slice")
        assert likeness(page, impedance.sel(time=160)[::-1]) > 0.9
        least, greatest = (round(float(each)) for each in impedance.sel(time=160).quantile([0.02, 0.98]))
        for typed in ((greatest, least), (2 * greatest, ""), ("", least // 2), ("", "")):
            for box, text in zip(("#low", "#high"), typed, strict=True):
                page.fill(box, str(text))
                page.press(box, "Enter")
            drawn(page)
            low, high = page.evaluate("[picture.layout.coloraxis.cmin, picture.layout.coloraxis.cmax]")
            assert low < high and set(typed) <= {low, high, ""}
            if all(typed):
                assert likeness(page, impedance.sel(time=160)[::-1]) > 0.9
        page.mouse.move(450, 150)
        page.mouse.down()
        page.mouse.move(650, 280, steps=3)
        page.mouse.up()
        page.wait_for_function("() => picture.layout.images[0].sizey < 20")
        place, _, value = under_pointer()
        assert place["inline"] > 112
        assert value == pytest.approx(impedance.sel(place).item(), rel=1e-4)
        page.mouse.dblclick(600, 300)
        page.wait_for_function("() => picture.layout.images[0].sizey === 20")
    assert not complaints
    assert all(url.startswith((server.address, "blob:", "data:")) for url in requested)


@pytest.mark.slow
def test_the_position_and_the_layer_stay_between_time_and_depth(project, tmp_path):
    require(chromium_path() is not None, "Chromium is not installed")
    output = shutil.copytree(project.parent / "out", tmp_path / "out")
    depths = depths_of(run_of(load_project(project, {"depth.step_m": 4}), output))
    with serving(scene(project), depths) as server, chromium_page(1000, 600) as page:

        def go_to(view, position):
            page.select_option("#view", label=view)
            page.fill("#position", position)
            page.press("#position", "Enter")

        def switch(in_depth):
            drawn(page)
            with page.expect_navigation():
                page.click("#depth")
            drawn(page)
            assert ("Depth below sea level" in page.inner_text("#picture")) == in_depth
            chosen = page.inner_text("#view option:checked"), page.input_value("#layers :checked")
            return *chosen, page.input_value("#position")

        page.goto(server.address)
        page.check("input[value=porosity]")
        go_to("Inline", "104")
        go_to("Crossline", "230")
        assert switch(in_depth=True) == ("Crossline", "porosity", "230")
        page.select_option("#view", label="Inline")
        assert switch(in_depth=False) == ("Inline", "porosity", "104")
