"""A network with its memory as an ONNX model, in float32 and with common operators only."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import shepherd_gym
from shepherd_baselines.learned.network import Layer, Network
from shepherd_baselines.learned.normaliser import Normaliser
from shepherd_baselines.learned.onnx_graph import Graph
from shepherd_baselines.learned.onnx_sectors import encode_sectors
from shepherd_baselines.learned.sheep_list import SheepList
from shepherd_gym.core.checks import require_extra
from shepherd_gym.core.files import write_bytes
from shepherd_gym.observations.layout import Layout

_FORMAT, _VERSION = "shepherd-gym onnx", 1
_OPSET, _IR_VERSION = 13, 7  # old ones, for the runtimes of small boards
_OPERATORS = {"tanh": "Tanh", "relu": "Relu"}


def require_onnx() -> None:
    require_extra("onnx", "onnx", "onnx.helper")  # a mere folder called onnx has no helper


def save_onnx(network: Network, path: Path) -> None:
    """The network's `senses` must be complete, since no env will supply its defaults."""
    require_onnx()
    from onnx import TensorProto, checker, helper

    layout = Layout({name: tuple(shape) for name, shape in network.layout.items()})
    grows = network.takes_any_flock and network.senses["observation"] == "global"
    size = "size" if grows else layout.size
    keeps_rows = grows and not (network.sectors or network.lstm)
    kept = "kept" if keeps_rows else 1 + math.prod(network.memory_shape(layout))
    widths = {"observation": size, "memory": kept, "action": 2, "next_memory": kept}
    ends = [
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", width])
        for name, width in widths.items()
    ]
    graph = Graph()
    _decide(graph, network)
    model = helper.make_model(
        helper.make_graph(graph.nodes, "dog", ends[:2], ends[2:], graph.constants),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        producer_name="shepherd-gym",
        producer_version=shepherd_gym.__version__,
    )
    helper.set_model_props(model, {"about": json.dumps(_about(network, layout, grows))})
    checker.check_model(model, full_check=True)
    write_bytes(path, model.SerializeToString())


def _about(network: Network, layout: Layout, grows: bool) -> dict[str, Any]:
    earlier = "the earlier observations, oldest first"
    if network.trends:
        earlier = "for each of `trends`, how far the observation stands above its running mean"
    scaled = ""
    if network.normaliser and not network.normaliser.follows_stacking:
        scaled = " The observations in it are normalised."
    if network.sectors:
        scaled = " The observations in it are encoded as sectors."
    rows = f"`frames` rows: {earlier}, and last the latest observation.{scaled}"
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "senses": network.senses,
        "layout": [
            {"name": name, "start": layout.starts[name], "shape": shape}
            for name, shape in layout.items()
        ],
        "any_number_of_sheep": grows,
        "action_repeat": network.action_repeat,
        "frames": network.frames,
        "trends": network.trends,
        "padding": network.padding,
        "action": (
            "A velocity (x, y) in the frame of the observation, as a share of the dog's top speed, "
            "and no longer than 1. Hold it for `action_repeat` ticks, or if that is null for one "
            "step of the scenario."
        ),
        "memory": (
            "Give zeros when an episode begins, and after that the last next_memory. It holds a 1 "
            "once the episode has begun, and then "
            + ("the cell and the output of an LSTM." if network.lstm else rows)
        ),
        "command": network.command,
    }


def _decide(graph: Graph, network: Network) -> None:
    """`Network.remember`, the network itself, and the env's cut to the unit disc."""
    normaliser, latest = network.normaliser, graph("Unsqueeze", "observation", [1])
    if normaliser and not normaliser.follows_stacking:
        latest = _normalise(graph, normaliser, latest)
    if network.sectors:
        latest = encode_sectors(graph, network.sectors, network.layout, latest)
    begun = graph.part("memory", 1, 0, 1)
    frames = (_recur if network.lstm else _remember)(graph, network, latest, begun)
    one = graph("Clip", begun, 1.0, 1.0)
    graph("Concat", one, graph("Flatten", frames), axis=1, name="next_memory")

    if normaliser and normaliser.follows_stacking:
        frames = _normalise(graph, normaliser, frames)
    if network.lstm:
        features = graph.part(frames, 1, 1)
    else:
        features = _pool(graph, network, frames) if network.encoder else frames
    action = graph("Clip", _apply(graph, network.layers, graph("Flatten", features)), -1.0, 1.0)
    length = graph("Sqrt", graph("ReduceSum", graph("Mul", action, action), [1]))
    graph("Div", action, graph("Max", length, 1.0), name="action")


def _normalise(graph: Graph, normaliser: Normaliser, values: str) -> str:
    """The mean goes in two parts, which together keep the precision of float64."""
    coarse = normaliser.mean.astype(np.float32)
    centred = graph("Sub", graph("Sub", values, coarse), normaliser.mean - coarse)
    standard = graph("Div", centred, normaliser.deviation)
    return graph("Clip", standard, -normaliser.bound, normaliser.bound)


def _remember(graph: Graph, network: Network, latest: str, begun: str) -> str:
    """`push_frame`, from (batch, 1, size) to (batch, frames, size)."""
    if network.frames == 1:
        return latest
    frames = graph("Reshape", graph.part("memory", 1, 1), [0, network.frames, -1])
    if network.trends:
        change = graph("Sub", latest, graph.part(frames, 1, -1))
        lasting = 1 - 1 / np.array(network.trends, np.float32)[:, np.newaxis]
        earlier = graph("Mul", lasting, graph("Add", graph.part(frames, 1, 0, -1), change))
    else:
        earlier = graph.part(frames, 1, 1)
    goes_on = graph("Greater", graph("Unsqueeze", begun, [1]), 0.0)
    earlier = graph("Where", goes_on, earlier, latest if network.padding == "reset" else 0.0)
    return graph("Concat", earlier, latest, axis=1)


def _recur(graph: Graph, network: Network, latest: str, begun: str) -> str:
    """A step of the LSTM, from (batch, 1, size) to its cell and its output."""
    kept = graph("Where", graph("Greater", begun, 0.0), graph.part("memory", 1, 1), 0.0)
    kept, (_, width) = graph("Reshape", kept, [0, 2, -1]), network.memory_shape(network.layout)
    features = _pool(graph, network, latest) if network.encoder else latest
    gates = _apply(graph, network.lstm, graph("Concat", features, graph.part(kept, 1, 1), axis=2))
    enters, stays, news, leaves = (
        graph(operator, graph.part(gates, 2, at * width, (at + 1) * width))
        for at, operator in enumerate(("Sigmoid", "Sigmoid", "Tanh", "Sigmoid"))
    )
    cell = graph("Add", graph("Mul", stays, graph.part(kept, 1, 0, 1)), graph("Mul", enters, news))
    return graph("Concat", cell, graph("Mul", leaves, graph("Tanh", cell)), axis=1)


def _pool(graph: Graph, network: Network, frames: str) -> str:
    sheep, (first, *later) = SheepList.of(network.layout), network.encoder
    others, own = graph.part(frames, 2, -sheep.others), sheep.row_size - 1
    rows = graph("Reshape", graph.part(frames, 2, 0, -sheep.others), [0, 0, -1, sheep.row_size])
    present = graph.part(rows, 3, own)
    if network.normaliser:
        present = graph("Relu", graph("Sign", present))
    # The other fields add the same to the first layer of every sheep, so that is worked out once.
    shared = _apply(graph, [Layer(first.weight[own:], first.bias, "none")], others)
    apart = graph("MatMul", graph.part(rows, 3, 0, own), first.weight[:own])
    codes = _activate(graph, first, graph("Add", apart, graph("Unsqueeze", shared, [2])))
    codes = graph("Mul", _apply(graph, later, codes), present)
    total, count = (graph("ReduceSum", each, [2], keepdims=0) for each in (codes, present))
    mean = graph("Div", total, graph("Max", count, 1.0))
    return graph("Concat", mean, graph("ReduceMax", codes, axes=[2], keepdims=0), others, axis=2)


def _apply(graph: Graph, layers: Sequence[Layer], values: str) -> str:
    for layer in layers:
        bias = np.broadcast_to(layer.bias, layer.weight.shape[1:])
        values = _activate(graph, layer, graph("Add", graph("MatMul", values, layer.weight), bias))
    return values


def _activate(graph: Graph, layer: Layer, values: str) -> str:
    return values if layer.activation == "none" else graph(_OPERATORS[layer.activation], values)
