"""The viewer's server. It listens on loopback, and answers only under a path that holds its token.

The token is no cookie, since a browser sends cookies to every port of a host. No request names a file.
"""

import hmac
import json
import math
import secrets
import struct
import threading
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import HpcinvError, InputError
from hpcinv.storage import strict
from hpcinv.viewer.in_depth import scene_in_depth
from hpcinv.viewer.layers import StoredLayer
from hpcinv.viewer.pictures import STRUCTURE, Picture, Pictures
from hpcinv.viewer.scene import Scene

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    # Plotly styles its elements inline, and is given each picture as an image.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TEXT = "text/plain; charset=utf-8"

Answer = tuple[HTTPStatus, str, bytes]
"""The status, the content's type, and the content."""


def plotly_script() -> Path:
    """plotly.js, from the installed Python package."""
    package = find_spec("plotly")
    if package and package.origin:
        script = Path(package.origin).parent / "package_data" / "plotly.min.js"
        if script.is_file():
            return script
    raise InputError("The viewer draws with Plotly, which is not installed. Run: pip install 'hpcinv[view]'")


class ViewerServer(ThreadingHTTPServer):
    """Serves one scene at `address`, and with `depths` in depth too. Port 0 takes any that is free."""

    def __init__(self, scene: Scene, port: int = 0, depths: DepthModel | None = None):
        self._scenes = {"time": scene} | ({"depth": scene_in_depth(scene, depths)} if depths else {})
        self._pictures = {axis: Pictures(each) for axis, each in self._scenes.items()}
        self._token = secrets.token_urlsafe(24)
        self._files = {
            path.name: path for path in (*_PAGE.iterdir(), plotly_script()) if path.suffix in _TYPES
        }
        self._files[""] = self._files["index.html"]
        stores = {layer.cube.data.path for layer in scene.layers.values() if isinstance(layer, StoredLayer)}
        self._stamps = {store: _stamp(store) for store in stores}
        self._reading = threading.Lock()  # one picture at a time bounds the memory
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used: {error}. Choose another with --port.") from error

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self._token}/"

    def answer(self, target: str) -> Answer:
        path, _, query = target.partition("?")
        token, slash, name = path.removeprefix("/").partition("/")
        if not (hmac.compare_digest(token.encode(), self._token.encode()) and slash):
            return HTTPStatus.FORBIDDEN, _TEXT, b"Open the whole address that `hpcinv view` printed."
        if name in self._files:
            file = self._files[name]
            return HTTPStatus.OK, f"{_TYPES[file.suffix]}; charset=utf-8", file.read_bytes()
        asked = dict(parse_qsl(query))
        if (axis := asked.get("axis", "time")) not in self._scenes:
            return HTTPStatus.NOT_FOUND, _TEXT, b"The project has no such axis."
        if name == "scene":
            scene = self._scenes[axis].to_json() | {"axes": list(self._scenes)}
            return HTTPStatus.OK, "application/json", json.dumps(scene).encode()
        if name != "picture":
            return HTTPStatus.NOT_FOUND, _TEXT, b"There is no such page."
        if any(_stamp(store) != stamp for store, stamp in self._stamps.items()):
            return HTTPStatus.CONFLICT, _TEXT, b"A run has replaced these results. Start `hpcinv view` again."
        try:
            with self._reading:
                picture = self._picture(axis, asked)
        except (KeyError, ValueError) as error:
            return HTTPStatus.BAD_REQUEST, _TEXT, f"The request is wrong: {error}".encode()
        except (HpcinvError, OSError) as error:
            return HTTPStatus.INTERNAL_SERVER_ERROR, _TEXT, str(error).encode()
        return HTTPStatus.OK, "application/octet-stream", _packed(picture)

    def _picture(self, axis: str, query: Mapping[str, str]) -> Picture:
        """`rows` and `columns` are `start:stop` indices. With `surface` and `at` it is a slice, else a section."""
        scene, pictures = self._scenes[axis], self._pictures[axis]
        name = scene.layers[query["layer"]].name
        inlines, crosslines = scene.seismic.shape
        rows, columns = _indices(query["rows"], inlines), _indices(query["columns"], crosslines)
        if "surface" not in query:
            if min(len(rows), len(columns)) > 1:
                raise ValueError("a section has one row or one column")
            return pictures.section(name, rows, columns)
        surfaces: dict[str, str | int] = {str(index): index for index in range(len(scene.horizons))}
        surfaces |= {"time": "time"} | ({"structure": "structure"} if STRUCTURE in scene.layers else {})
        if not math.isfinite(at_ms := float(query["at"])):
            raise ValueError(f"{at_ms} is no time")
        return pictures.slice(name, rows, columns, at_ms, surfaces[query["surface"]])


def _stamp(store: Path) -> int | None:
    """It changes when a store is made again."""
    record = store / "zarr.json"
    return record.stat().st_mtime_ns if record.exists() else None


def _indices(text: str, size: int) -> range:
    start, stop = map(int, text.split(":"))
    if not 0 <= start < stop <= size:
        raise ValueError(f"{start}:{stop} is not within 0:{size}")
    return range(start, stop)


def _packed(picture: Picture) -> bytes:
    """The length of a JSON header as uint32, the header, and float32 values: all little-endian and aligned."""
    header = json.dumps(strict(picture.header())).encode()
    header += b" " * (-len(header) % 4)
    return struct.pack("<I", len(header)) + header + np.ascontiguousarray(picture.values, "<f4").tobytes()


class _Handler(BaseHTTPRequestHandler):
    server: ViewerServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 60

    def do_GET(self) -> None:
        status, kind, content = self.server.answer(self.path)
        headers = _HEADERS | {"Content-Type": kind, "Content-Length": str(len(content))}
        try:
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)
        except ConnectionError:  # the page was closed
            self.close_connection = True

    def log_message(self, format: str, *args: Any) -> None:
        """Requests hold the token, so they are not logged."""
