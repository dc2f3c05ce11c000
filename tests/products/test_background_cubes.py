"""`export.background`."""

import numpy as np
import pytest
import segyio
import xarray

import hpcinv
from tests.support.surveys import prepared_copy

MODEL_BASED = {"method.name": "model-based"}


@pytest.mark.parametrize(
    ("prestack", "names"),
    [
        (False, {"background": "impedance"}),
        (True, {f"background_{each}": each for each in ("vp", "vs", "density")}),
    ],
)
def test_the_background_joins_the_result_and_leaves_it_again(tmp_path, prestack, names):
    project, settings = prepared_copy(tmp_path, line=True, prestack=prestack), MODEL_BASED | {"upsampling": 2}
    store = hpcinv.invert(project, settings=settings)
    inverted = (store / "time" / "zarr.json").stat().st_mtime_ns
    files = hpcinv.export(project, settings=settings | {"export.background": True})
    cubes = xarray.open_zarr(store, chunks=None).load()
    for name, of in names.items():
        background, result = cubes[name].values[0], cubes[of].values[0]
        assert cubes[name].attrs["units"] == cubes[of].attrs["units"]
        assert np.abs(np.log(background / result).mean()) < 0.02
        assert 0 < np.diff(background).std() < np.diff(result).std() + 1e-3
        assert store.with_name(f"{name}.sgy") in files
        with segyio.open(store.with_name(f"{name}.sgy"), ignore_geometry=True) as file:
            np.testing.assert_array_equal(file.trace.raw[:], background)

    given_back = {"background.cube": [str(store.with_name(f"{name}.sgy")) for name in names]}
    with pytest.raises(hpcinv.InputError, match="Copy it out of"):
        hpcinv.export(project, settings=settings | given_back)
    hpcinv.export(project, settings=settings)
    assert not [*store.glob("background*"), *store.parent.glob("background*")]
    assert not names.keys() & set(xarray.open_zarr(store))
    assert (store / "time" / "zarr.json").stat().st_mtime_ns == inverted
