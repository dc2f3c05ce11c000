"""A pretended CUDA device. Its tensors stay in the CPU's memory, but they are marked, and misuse fails.

The mark is on the storage, so views have it. Every torch call that Python makes goes through the mode below,
which marks the results of marked arguments, and raises where a GPU would. Only the calling thread is covered.
A CUDA graph runs its work as it is recorded, and does nothing when it is replayed.
"""

from collections import Counter
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

CUDA, CPU = torch.device("cuda", 0), torch.device("cpu")
_MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "__set__", "backward", "view_as", "expand_as"}
_INDEXING = {"__getitem__", "__setitem__"}
_WAITING = {
    "item",
    "tolist",
    "__bool__",
    "__float__",
    "__int__",
    "__index__",
    "nonzero",
    "unique",
    "multinomial",
}


def on_gpu(tensor):
    return getattr(tensor.untyped_storage(), "is_pretended", False)


def _marked(result):
    for tensor in tree_leaves(tuple(result) if isinstance(result, tuple) else result):
        if isinstance(tensor, Tensor):
            tensor.untyped_storage().is_pretended = True
    return result


def _is_device(value):
    return isinstance(value, torch.device | str) and str(value).startswith(("cuda", "cpu"))


class _Mode(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.calls, self.is_recording = Counter(), False

    def _note(self, crossing):
        """A `wait` of the host for the device, or an `upload`. A graph can hold neither."""
        if self.is_recording:
            raise RuntimeError(f"A {crossing} is not permitted while the device is recording")
        self.calls.update([crossing])

    def __torch_function__(self, function, _types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        if name == "__get__":
            return self._attribute(function, args[0])
        if name in ("to", "cpu", "cuda"):
            return self._moved(name, args, kwargs)
        if name == "pin_memory":
            return args[0]
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        is_marked = any(map(on_gpu, tensors))
        self.calls.update([name] * is_marked)
        if is_marked and name in _WAITING:
            self._note("wait")
        if is_marked and name in _INDEXING:
            for index in (leaf for leaf in tree_leaves(args[1]) if isinstance(leaf, Tensor | np.ndarray)):
                if isinstance(index, np.ndarray) or not on_gpu(index) or index.dtype == torch.bool:
                    self._note("wait")
        if name in ("tensor", "new_tensor") and (is_marked or str(kwargs.get("device")).startswith("cuda")):
            self._note("upload")
        if name.startswith("rand") and self.is_recording and not (is_marked or kwargs.get("device")):
            self._note("draw on the host")
        if is_marked and name in ("numpy", "__array__"):
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        if (
            is_marked
            and any(isinstance(leaf, np.ndarray) and leaf.ndim for leaf in tree_leaves((args, kwargs)))
            and name not in {"new_tensor", *_INDEXING}
        ):
            raise TypeError(f"{name} got an array of numpy's beside a tensor on the device")
        if is_marked and name not in _MAY_MIX:
            self._require_one_device(name, args, tensors)
        if (device := kwargs.get("device")) is not None and name != "_parse_to":
            is_marked, kwargs["device"] = torch.device(device).type == "cuda", CPU
            if name in ("as_tensor", "asarray"):
                return self._moved("to", (function(*args, **kwargs), device), {})
        result = function(*args, **kwargs)
        return _marked(result) if is_marked and name not in _MAY_MIX else result

    def _attribute(self, getter, tensor):
        name = getattr(getter.__self__, "__name__", "")
        if on_gpu(tensor) and name in ("device", "is_cuda", "is_cpu"):
            return {"device": CUDA, "is_cuda": True, "is_cpu": False}[name]
        return _marked(getter(tensor)) if on_gpu(tensor) and name == "grad" else getter(tensor)

    def _moved(self, name, args, kwargs):
        tensor, *options = args
        wanted = [each for each in (name, *options, kwargs.pop("device", None)) if _is_device(each)]
        wanted += [CUDA if on_gpu(each) else CPU for each in options if isinstance(each, Tensor)]
        to_gpu = torch.device(wanted[0]).type == "cuda" if wanted else on_gpu(tensor)
        if to_gpu != on_gpu(tensor) and (to_gpu or not kwargs.get("non_blocking")):
            self._note("upload" if to_gpu else "wait")
        options = [CPU if _is_device(each) else each for each in options]
        result = tensor.to(*options, **kwargs | {"copy": kwargs.get("copy") or to_gpu != on_gpu(tensor)})
        return _marked(result) if to_gpu else result

    def _require_one_device(self, name, args, tensors):
        """As on a GPU, the CPU may supply scalars, and indices into a tensor that is on the GPU."""
        strays = [tensor for tensor in tensors if not on_gpu(tensor) and tensor.ndim]
        if name in _INDEXING:
            indices = [leaf for leaf in tree_leaves(args[1]) if isinstance(leaf, Tensor)]
            if on_gpu(args[0]):
                strays = [each for each in strays if indices and not any(each is index for index in indices)]
            elif not any(map(on_gpu, indices)):
                strays = []  # assigning to a slice copies
        elif name.endswith("_") and not name.startswith("_") and not on_gpu(tensors[0]):
            strays = tensors[:1]
        if strays:
            raise RuntimeError(f"Expected all tensors to be on the same device, in {name}")


@contextmanager
def pretended_cuda():
    """Within this, hpcinv finds one GPU. `calls`, of what is yielded, counts the operations on it."""
    answers = {
        "is_available": True,
        "device_count": 1,
        "current_device": 0,
        "get_device_name": "Pretended",
        "get_device_capability": (8, 0),
        "get_arch_list": ["sm_80"],
        "is_bf16_supported": False,
        "is_current_stream_capturing": False,
    }
    torch.optim.SGD([torch.zeros(1)])  # so that what the first optimiser imports sees the real machine
    with pytest.MonkeyPatch.context() as patch, _Mode() as mode:
        stream = SimpleNamespace(
            wait_stream=id, synchronize=dict, record_event=lambda: SimpleNamespace(query=lambda: True)
        )
        graph = SimpleNamespace(
            capture_begin=lambda *_, **__: setattr(mode, "is_recording", True),
            capture_end=lambda: setattr(mode, "is_recording", False),
            replay=lambda: mode.calls.update(["replay"]),
        )
        answers |= {"Stream": stream, "current_stream": stream, "stream": nullcontext(), "CUDAGraph": graph}
        answers |= {"graph_pool_handle": None, "manual_seed": None, "mem_get_info": (8 << 30, 8 << 30)}
        for name, answer in answers.items():
            patch.setattr(torch.cuda, name, lambda *_, answer=answer, **__: answer)
        yield mode
