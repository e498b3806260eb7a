"""torch's linear layers, run forward and backward without its autograd."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import nn

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.compiler.lanes import LANES, every_lane, load, multiply_add, store
from shepherd_training.sb3.fused.adam import FlatAdam

ACTIVATIONS = (nn.Tanh, nn.ReLU)
_SATURATED = 9.0
_ONE = np.float32(1)


class Perceptron:
    """Linear layers with one of `ACTIVATIONS` between them. It shares their weights' memory."""

    def __init__(self, modules: Sequence[Any], optimiser: FlatAdam) -> None:
        layers = [module for module in modules if isinstance(module, nn.Linear)]
        self._weights = [optimiser.value_and_gradient(layer.weight) for layer in layers]
        self._biases = [optimiser.value_and_gradient(layer.bias) for layer in layers]
        self._tanh = any(isinstance(module, nn.Tanh) for module in modules)
        self.first_layer = (*self._weights[0], *self._biases[0])
        """Its weights, their gradient, its biases and theirs."""
        self._make_room(0)

    def _make_room(self, rows: int) -> None:
        """Arrays that are made anew for each batch would cost a page fault for every 4 kB."""
        self._outputs, self._slopes = (
            [np.zeros((rows, len(bias)), np.float32) for bias, _ in self._biases] for _ in range(2)
        )
        self._ones = np.ones(rows, np.float32)

    def forward(self, inputs: Array) -> Array:
        """The outputs for rows of inputs. They last until the next call."""
        rows = len(inputs)
        if (padded := -(-rows // LANES) * LANES) > len(self._ones):
            self._make_room(padded)
        self._inputs = []
        for place, (weight, _) in enumerate(self._weights):
            hidden, outputs = place < len(self._weights) - 1, self._outputs[place]
            self._inputs.append(inputs)
            inputs = np.matmul(inputs, weight.T, out=outputs[:rows])
            _add_bias(inputs, self._biases[place][0], 0.0 if hidden and not self._tanh else -np.inf)
            if hidden and self._tanh:
                _apply_tanh(outputs[:padded].ravel())
        return inputs

    def backward(self, slopes: Array) -> None:
        """Set the gradients, given the slopes of the loss along the last `forward`'s outputs."""
        rows = len(slopes)
        for place in reversed(range(len(self._weights))):
            (weight, gradient), inputs = self._weights[place], self._inputs[place]
            np.matmul(slopes.T, inputs, out=gradient)
            np.matmul(self._ones[:rows], slopes, out=self._biases[place][1])
            if place:
                # For a single output, `matmul` would leave BLAS for a slow loop.
                product: Any = np.matmul if len(weight) > 1 else np.dot
                slopes = product(slopes, weight, out=self._slopes[place - 1][:rows])
                _undo_activation(slopes.ravel(), inputs.ravel(), self._tanh)


@kernel
def _add_bias(sums: Array, bias: Array, least: float) -> None:
    floor = np.float32(least)
    for row in range(len(sums)):
        for unit in range(len(bias)):
            sums[row, unit] = max(sums[row, unit] + bias[unit], floor)


@kernel
def _undo_activation(slopes: Array, outputs: Array, tanh: bool) -> None:
    """Turn slopes along a layer's outputs into slopes along its sums."""
    for at in range(len(slopes)):
        slopes[at] *= _ONE - outputs[at] * outputs[at] if tanh else np.float32(outputs[at] > 0)


def _lamberts_fraction(depth: int) -> tuple[tuple[float, ...], ...]:
    """tanh(x) / x = 1 / (1 + x² / (3 + x² / (5 + ...))), as two polynomials in x²."""
    above, below = np.poly1d([1.0]), np.poly1d([2.0 * depth - 1])
    for odd in range(2 * depth - 3, 0, -2):
        above, below = below, odd * below + np.poly1d([1, 0]) * above
    return tuple(tuple((each.coeffs / below(0)).tolist()) for each in (above, below))


_ABOVE, _BELOW = _lamberts_fraction(13)


@kernel
def _apply_tanh(values: Array) -> None:
    """To 4e-7, in a tenth of NumPy's time. The values must fill whole lanes."""
    for first in range(0, len(values), LANES):
        x = min(max(load(values, first), -_SATURATED), _SATURATED)
        above, below = every_lane(_ABOVE[0]), every_lane(_BELOW[0])
        for order in range(1, len(_ABOVE)):
            above = multiply_add(above, x * x, _ABOVE[order])
            below = multiply_add(below, x * x, _BELOW[order])
        store(values, first, x * above / below)
