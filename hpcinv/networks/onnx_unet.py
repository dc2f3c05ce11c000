"""A trained `ResidualUNet` on ONNX Runtime, which on a CPU is much quicker than eager torch.

The graph is built here, in milliseconds. torch's exporter would take many seconds in every worker.
Its tensors are [1, channels, time, batch]: the kernels run along the last axis, and slow down at its padded ends.
"""

import os
from typing import Any

import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn

from hpcinv.networks.padding import pad_to_multiple
from hpcinv.networks.residual_unet import FOLD, ResidualUNet

# Official builds report to their maker unless this is set before they are loaded.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import onnxruntime


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.weights: list[TensorProto] = []

    def node(self, kind: str, *inputs: str | Tensor, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(kind, names, [f"node{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, tensor: Tensor) -> str:
        self.weights.append(
            numpy_helper.from_array(tensor.detach().contiguous().numpy(), f"weight{len(self.weights)}")
        )
        return self.weights[-1].name

    def convolve(self, features: str, layer: Any, fold: int = 1) -> str:
        """A convolution of samples folded into channels is a longer one, with a stride."""
        weight = layer.weight[:, :, 0].unflatten(1, (fold, -1)).permute(0, 2, 3, 1).flatten(2)[..., None]
        steps = {"strides": [fold, 1], "dilations": layer.dilation[::-1]}
        return self.node("Conv", features, weight, layer.bias, pads=[fold * layer.padding[1], 0] * 2, **steps)

    def residual(self, features: str, block: Any) -> str:
        inner = self.node("Relu", self.convolve(features, block.first))
        return self.node("Add", self.convolve(inner, block.second), features)

    def unfold(self, features: str, layer: Any, factor: int) -> str:
        """Convolve, and deal the channels out to `factor` times the samples."""
        channels = layer.out_channels // factor
        parts = self.node("Reshape", self.convolve(features, layer), torch.tensor([factor, channels, 0, 0]))
        interleaved = self.node("Transpose", parts, perm=[1, 2, 0, 3])
        return self.node("Reshape", interleaved, torch.tensor([1, channels, -1, 0]))

    def repacked(self, features: str, channels: int) -> str:
        """Convolve with one. That returns to the kernels' own layout, in which they also do the sums that follow."""
        return self.node("Conv", features, torch.ones(channels, 1, 1, 1), group=channels)


class OnnxUNet(nn.Module):
    """Gives what the network gives, without gradients, on as many threads as torch has."""

    def __init__(self, network: ResidualUNet):
        super().__init__()
        self._multiple, self._upsampling = network.period, network.upsampling
        graph, skips = _Graph(), []
        features = graph.convolve(graph.node("Transpose", "traces", perm=[0, 2, 3, 1]), network.input, FOLD)
        for block, down in zip(network.encoder, network.down, strict=True):
            skips.append(graph.residual(features, block))
            features = graph.convolve(skips[-1], down, 2)
        for block in network.bottom:
            features = graph.residual(features, block)
        for block, up in zip(network.decoder, network.up, strict=True):
            risen = graph.repacked(graph.unfold(features, up, 2), len(up.get_parameter("bias")) // 2)
            features = graph.residual(graph.node("Add", risen, skips.pop()), block)
        result = graph.unfold(features, network.output, FOLD * network.upsampling)
        ends = "traces", graph.node("Transpose", result, perm=[0, 3, 1, 2])
        inputs, outputs = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, None, channels, None])]
            for name, channels in zip(ends, (network.input.in_channels // FOLD, None), strict=True)
        )
        whole = helper.make_graph(graph.nodes, "unet", inputs, outputs, graph.weights)
        model = helper.make_model(whole, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        self._session = onnxruntime.InferenceSession(
            model.SerializeToString(), options, ["CPUExecutionProvider"]
        )

    def forward(self, traces: Tensor) -> Tensor:
        padded = pad_to_multiple(traces, self._multiple)[None].contiguous()
        result = torch.from_numpy(self._session.run(None, {"traces": padded.numpy()})[0])[0]
        return result[..., : traces.shape[-1] * self._upsampling]
