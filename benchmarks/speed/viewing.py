"""How soon the viewer shows a picture of a 5 GB cube, from a key press to its drawing in Chromium."""

import os
import shutil
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import Measurement
from hpcinv.storage import provenance, remove
from hpcinv.store.grid import tiling
from hpcinv.store.layout.zarr_group import Store, add_cube, add_surface, consolidate, create_group
from hpcinv.store.named_cubes import named_cubes
from hpcinv.store.survey import Survey
from hpcinv.viewer.layers import StoredLayer
from hpcinv.viewer.scene import Scene
from hpcinv.viewer.server import ViewerServer

_SHAPE, _SAMPLES = (960, 1280), 1000
_STEPS = 5
_DRAWN = """async (key) => {
  const started = performance.now();
  if (key) document.dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey: true }));
  else { view.selectedIndex += 1; view.dispatchEvent(new Event("change")); }
  do await new Promise(requestAnimationFrame); while (document.body.ariaBusy === "true");
  await new Promise(requestAnimationFrame);
  return (performance.now() - started) / 1000;
}"""


def viewing(work: Path) -> Measurement:
    """Seconds for the first picture in each direction, and the median of the next ones, with a cold disk cache."""
    from playwright.sync_api import sync_playwright

    seismic = _store_of_noise(work / "viewed.zarr")
    layers = {name: StoredLayer(cube) for name, cube in named_cubes(seismic, []).items()}
    found = {}
    with ViewerServer(Scene("noise", seismic, dict(layers))) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page, started = browser.new_page(viewport={"width": 1600, "height": 900}), time.perf_counter()
        page.goto(server.address)
        page.wait_for_selector("body[aria-busy=false]")
        found["opening"] = time.perf_counter() - started

        def cold(key: str) -> float:
            _drop_from_cache(seismic.path)
            return page.evaluate(_DRAWN, key)

        for direction in ("inline", "crossline", "time_slice"):
            if direction != "inline":
                found[f"first_{direction}"] = cold("")
            found[f"next_{direction}"] = float(np.median([cold("ArrowRight") for _ in range(_STEPS)]))
        browser.close()
        server.shutdown()
    remove(seismic.path)
    return found


def _store_of_noise(path: Path) -> Survey:
    remove(path)
    blocks, chunks = tiling(_SHAPE, 4 * _SAMPLES)
    axes = {
        "inline": np.arange(_SHAPE[0]),
        "crossline": np.arange(_SHAPE[1]),
        "time": 4.0 * np.arange(_SAMPLES),
    }
    group = create_group(path, provenance({}) | {"kind": Survey.kind, "has_coordinates": False}, axes)
    add_surface(group, blocks)
    add_cube(group, "amplitude", blocks, chunks, {"time": _SAMPLES}, "")
    consolidate(path)
    store = Store(path)
    store.array("trace_mask")[...] = True
    noise = np.random.default_rng(0).standard_normal((*blocks.block_shape, 1, _SAMPLES), np.float32)
    for block in blocks:
        store.cube("amplitude").write(block, noise)
    return Survey.open(path)


def _drop_from_cache(store: Path) -> None:
    for path in (store / "amplitude").iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
