"""An ONNX graph, built node by node."""

from typing import Any

import numpy as np

_END = 2**31 - 1


class Graph:
    """Nodes in order. A value is known by its name, and any other input becomes a constant."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __call__(self, operator: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        from onnx import helper

        name = name or f"{operator.lower()}_{len(self.nodes)}"
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(operator, names, [name], name, **attributes))
        return name

    def _constant(self, value: Any) -> str:
        """A list holds indices, and all else real numbers."""
        from onnx import numpy_helper

        name = f"constant_{len(self.constants)}"
        array = np.asarray(value, np.int64 if isinstance(value, list) else np.float32)
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def part(self, values: str, axis: int, start: int, stop: int = _END) -> str:
        return self("Slice", values, [start], [stop], [axis])
