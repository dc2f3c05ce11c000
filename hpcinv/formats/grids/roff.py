"""ROFF, the format of RMS. Its arrays have k changing fastest, and count it from the bottom."""

from pathlib import Path

import numpy as np
import roffio

from hpcinv.formats.grids.corner_points import UNDEFINED, CornerPointGrid


def read_roff(path: Path) -> CornerPointGrid:
    tags = {}
    with roffio.lazy_read(path) as found:
        for tag, keys in found:
            if tag in ("dimensions", "translate", "scale", "cornerLines", "zvalues", "active"):
                tags[tag] = {key[0]: key[1] for key in keys}
    if "cornerLines" not in tags:
        raise ValueError("it has no corner lines")
    ni, nj, nk = shape = [tags["dimensions"][f"n{axis}"] for axis in "XYZ"]
    offset = np.array([tags.get("translate", {}).get(f"{axis}offset", 0) for axis in "xyz"], float)
    scale = np.array([tags.get("scale", {}).get(f"{a}scale", -1 if a == "z" else 1) for a in "xyz"], float)
    pillars = (np.reshape(tags["cornerLines"]["data"], (ni + 1, nj + 1, 2, 3)) + offset) * scale
    values = (np.asarray(tags["zvalues"]["data"], float) + offset[2]) * scale[2]
    # A node has 1 depth; 2, below and above; 4, for the columns around it; or 8, those below and then those above.
    counts = np.array(bytearray(tags["zvalues"]["splitEnz"]), int).reshape(ni + 1, nj + 1, nk + 1)
    firsts = (counts.cumsum() - counts.ravel()).reshape(counts.shape)
    depths = np.empty((*shape, 8))
    for corner, (is_base, j, i) in enumerate(np.ndindex(2, 2, 2)):
        nodes = np.s_[i : ni + i, j : nj + j, 1 - is_base : nk + 1 - is_base]
        count, column = counts[nodes], 3 - 2 * j - i
        place = np.select([count == 2, count == 4, count == 8], [is_base, column, 4 * is_base + column])
        depths[..., corner] = values[firsts[nodes] + place]
    active = np.reshape(tags["active"]["data"], shape) > 0 if "active" in tags else np.ones(shape, bool)
    return CornerPointGrid(pillars, depths[:, :, ::-1], active[:, :, ::-1])


def write_roff(path: Path, name: str, values: np.ndarray) -> None:
    """Of [i, j, k] values, which are NaN where there is none."""
    data = np.nan_to_num(values, nan=UNDEFINED)[:, :, ::-1].astype(np.float32).ravel()
    roffio.write(
        path,
        {
            "filedata": {"filetype": "parameter"},
            "dimensions": dict(zip(("nX", "nY", "nZ"), values.shape, strict=True)),
            "parameter": {"name": name, "data": data},
        },
    )
