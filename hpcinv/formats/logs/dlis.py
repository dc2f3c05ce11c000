"""DLIS (RP66 version 1) files, through dlisio. Each frame is a run."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcinv.errors import InputError
from hpcinv.formats.logs.run import DEPTH_MNEMONICS, Curve, Item, LogRun, numbered
from hpcinv.formats.numbers import without_nulls
from hpcinv.formats.text import reading

logging.getLogger("dlisio").setLevel(logging.CRITICAL)  # what stops it is raised here, with the file's name


def is_dlis(start: bytes) -> bool:
    """Whether a file that starts so has a storage unit label, perhaps after a tape mark."""
    return b"V1.00RECORD" in start[:200]


def read_dlis(path: Path) -> list[LogRun]:
    """The frames that are indexed by depth, without their images and waveforms."""
    from dlisio import common, dlis

    common.set_encodings(["latin1"])
    with reading(path):
        try:
            with dlis.load(str(path)) as files:
                runs = [run for file in files for run in _runs(path, file)]
        except MemoryError:
            raise
        except Exception as error:  # dlisio raises many kinds
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path} is a DLIS file that is damaged or cut short ({cause}). Copy it again, or export LAS."
            ) from error
    if not runs:
        raise InputError(
            f"{path} is a DLIS file with no logs by depth. Check that it is whole, or export LAS."
        )
    return [run for run in runs if _has_measured_depth(run)] or runs


def _has_measured_depth(run: LogRun) -> bool:
    return run.curves[0].mnemonic != "TVD" or any(map(run.curve, DEPTH_MNEMONICS))


def _runs(path: Path, file: Any) -> list[LogRun]:
    items, runs = _items(file), []
    for frame in file.frames:
        kind = (frame.index_type or "").upper()
        if (kind and "DEPTH" not in kind) or not len(rows := frame.curves(strict=False)):
            continue
        curves = []
        for channel, field in zip(frame.channels, rows.dtype.names[1:], strict=True):  # after FRAMENO
            if rows[field].ndim == 1 and rows[field].dtype.kind in "fiu":
                values = without_nulls(rows[field].astype(float), None)
                description = channel.long_name if isinstance(channel.long_name, str) else ""
                curves.append(Curve(str(channel.name).upper(), str(channel.units or ""), description, values))
        if not kind:  # any channel may then be the depth
            curves.sort(key=lambda curve: curve.mnemonic not in DEPTH_MNEMONICS)
        elif "VERTICAL" in kind and curves:
            curves[0] = replace(curves[0], mnemonic="TVD")
        if len(curves) > 1 and (kind or curves[0].mnemonic in DEPTH_MNEMONICS):
            runs.append(LogRun(path, numbered(curves), items))
    return runs


def _items(file: Any) -> dict[str, Item]:
    """The parameters and the origin, under the mnemonics that LAS has for them."""
    items = {}
    for parameter in file.parameters:
        if "VALUES" in parameter.attic.keys() and (values := parameter.attic["VALUES"]).value:  # noqa: SIM118
            description = parameter.long_name if isinstance(parameter.long_name, str) else ""
            value = str(values.value[0]).strip()
            items[str(parameter.name).upper()] = Item(value, str(values.units or ""), description)
    for origin in file.origins[:1]:
        for mnemonic, value in (("WELL", origin.well_name), ("UWI", origin.well_id)):
            if isinstance(value, str) and value.strip():
                items[mnemonic] = Item(value.strip())
    return items
