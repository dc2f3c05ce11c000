"""Fit an inversion to seismic and wells, apply it, judge it, and save it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import xarray

from hpcinv.arrays.prediction import Predictor
from hpcinv.arrays.seismic import CheckedArray
from hpcinv.arrays.stages import ArraySurvey, Settings, project_of
from hpcinv.arrays.wells import Well
from hpcinv.errors import InputError
from hpcinv.methods.base.method import Method
from hpcinv.methods.saved import MODEL_FILES, load_model, read_description
from hpcinv.networks.devices import check_device
from hpcinv.pipeline.method_keys import with_effective_keys
from hpcinv.preparation.ties.correction import correction_of
from hpcinv.progress import log
from hpcinv.qc.wells import ESTIMATES
from hpcinv.storage import atomic_write

_TOP_KEYS = ("target", "upsampling")


class Inversion:
    """One method with its settings. `fit` trains it on a survey, and `predict` applies it.

    Args:
        method: `guided`, `model-based`, or any other of the methods.
        settings: further keys of the project. The method's own need no `method.` before them.

    Example:
        >>> inversion = arrays.Inversion("model-based", settings={"background.cutoff_hz": 8}).fit(seismic, wells)
        >>> inversion.predict(seismic).impedance.shape == seismic.shape
        True
    """

    def __init__(self, method: str = "guided", settings: Settings = None):
        self._settings = {
            key if "." in key or isinstance(value, dict) or key in _TOP_KEYS else f"method.{key}": value
            for key, value in (settings or {}).items()
        } | {"method.name": method}
        self._without_wells = {
            key: value for key, value in self._settings.items() if not key.startswith("wells")
        }
        for warning in with_effective_keys(project_of([], self._without_wells), {})[1]:
            log.warning("%s", warning)
        self._files: dict[str, bytes] = {}
        self._method: Method | None = None
        self._fitted: tuple[ArraySurvey, Predictor] | None = None

    def __repr__(self) -> str:
        state = "fitted" if self._fitted else "loaded" if self._method else "not fitted"
        return f"Inversion({self._settings['method.name']!r}, {state})"

    def fit(self, seismic: xarray.DataArray, wells: Sequence[Well]) -> Self:
        """Find the structure, tie the wells, build the background and train. Blind wells have no part in it.

        The seismic and its structure are then held in memory, which takes about four times the seismic's size.
        """
        given = ArraySurvey(seismic, wells, self._settings)
        check_device(given.project.train.device)
        with given.stages() as stages:
            self._take(stages["model"])
        self._fitted = given, self._predictor(given)
        return self

    def predict(self, seismic: xarray.DataArray, wells: Sequence[Well] = ()) -> xarray.Dataset:
        """Invert the survey that it was fitted to, or any of its inlines and crosslines; or another survey.

        A survey with the same line numbers and places must be the same one, or come with `wells`. Another is read once
        through, to find its scale. Its background comes from its own `wells`, or with none from the model's mean trend.

        Returns:
            The cubes of result.zarr, such as `impedance` and `impedance_std`, in SI and shaped like the seismic. If
            that is backed by Dask, so are they, and no trace is inverted until it is needed.

        Example:
            >>> lazy = inversion.predict(seismic.chunk(inline=4)).impedance
            >>> lazy.chunks is not None, lazy.units
            (True, 'kg/(m2 s)')
        """
        array = CheckedArray.of(seismic)
        if self._fitted and not wells and (cells := self._fitted[1].cells_of(array)):
            predictor, cube = self._fitted[1], array.cube
            for name, own in ("time", predictor.seismic.time_ms), ("angle", predictor.seismic.angles or [0]):
                if len(cube[name]) != len(own) or not np.allclose(cube[name], own):
                    raise InputError(
                        f"The seismic has {len(cube[name])} {name}s from {cube[name].values[0]:g}, but the inversion "
                        f"was fitted to {len(own)} from {own[0]:g}. Predict on those, and select afterwards."
                    )
            return predictor.predict(array, cells)
        given = ArraySurvey(seismic, wells, self._without_wells, is_borrowed=True)
        return self._predictor(given).predict(array, [np.arange(size) for size in given.held.shape])

    def cross_validate(self) -> xarray.Dataset:
        """Leave each training well out in turn, of the ties, the wavelet, the background and the training.

        Returns:
            The scores `nmse`, `band_correlation`, `pcc`, `mape` and others, over `well` and `estimate`: the result,
            and the simpler estimates that it must beat. `log` and `curve` hold what was compared, over time.
            Pre-stack, all are over `property` too. `attrs["verdict"]` sums them up in a sentence.

        Example:
            >>> nmse = inversion.cross_validate().nmse.mean("well")
            >>> bool(nmse.sel(estimate="result") < nmse.sel(estimate="background alone"))
            True
        """
        if not self._fitted:
            raise InputError("The inversion has no wells to leave out. Call fit(seismic, wells) first.")
        with self._fitted[0].stages() as stages:
            content = json.loads(stages["validation"].read_text("utf-8"))
        wells, curves = [well["scores"] for well in content["wells"]], content["curves"]
        labels, keys = list(wells[0]), list(curves[0]["estimates"])
        axes = ("well", "property", "estimate")
        found = {
            measure: (
                axes,
                np.array([[[w[p][k].get(measure) for k in keys] for p in labels] for w in wells], float),
            )
            for measure in wells[0][labels[0]]["result"]
        }
        estimates = np.array([[well["estimates"][key] for key in keys] for well in curves], float).swapaxes(
            1, 2
        )
        scores = xarray.Dataset(found).assign(
            log=((*axes[:2], "time"), np.array([well["log"] for well in curves], float)),
            curve=((*axes, "time"), estimates),
        )
        names = [well["name"] for well in curves]
        scores = scores.assign_coords(well=names, property=labels, estimate=[ESTIMATES[key] for key in keys])
        scores = scores.assign_coords(time=("time", curves[0]["time_ms"], {"units": "ms"}))
        scores.attrs = {
            "verdict": content["verdict"]["headline"],
            "remarks": content["verdict"]["remarks"],
            "band_hz": content["band_hz"],
        }
        return scores.isel(property=0, drop=True) if len(labels) == 1 else scores

    def save(self, folder: str | Path) -> Path:
        """Write the model, which `--model` and `load` take. It holds no survey, and so no background.

        Example:
            >>> arrays.Inversion.load(inversion.save("model"))
            Inversion('model-based', loaded)
        """
        path = Path(folder).absolute()
        self._require_model()
        if path.exists() and not (path.is_dir() and {each.name for each in path.iterdir()} <= {*MODEL_FILES}):
            raise InputError(f"{path} holds more than a model, and is left as it is. Name a new folder.")
        with atomic_write(path) as draft:
            draft.mkdir()
            for name, content in self._files.items():
                (draft / name).write_bytes(content)
        return path

    @classmethod
    def load(cls, folder: str | Path, settings: Settings = None) -> Self:
        """Read the `model` folder of a run, or what `save` wrote. Give `predict` the wells, for their background.

        The model remembers its `target` and `background.cutoff_hz`. Give any other `settings` of the ties and of the
        background again.
        """
        description = read_description(Path(folder))
        remembered = {"target": description["setup"]["target"]["name"]}
        if cutoff_hz := description["setup"].get("cutoff_hz"):
            remembered["background.cutoff_hz"] = cutoff_hz
        inversion = cls(description["method"], {**remembered, **(settings or {})})
        inversion._take(Path(folder))
        return inversion

    def _take(self, folder: Path) -> None:
        self._method, self._files = (
            load_model(folder),
            {name: (folder / name).read_bytes() for name in MODEL_FILES},
        )

    def _require_model(self) -> Method:
        if self._method is None:
            raise InputError(
                "The inversion has no model yet. Call fit(seismic, wells), or Inversion.load(folder)."
            )
        return self._method

    def _predictor(self, given: ArraySurvey) -> Predictor:
        method = self._require_model()
        with given.stages() as stages:
            stages.give({"setup": method.setup.as_surveyed})
            _, background, seismic = (
                stages[name] for name in ("mismatches", "background model", "corrected seismic")
            )
        return Predictor(
            method, given.held, given.cleaning, correction_of(seismic), background, given.project.invert
        )
