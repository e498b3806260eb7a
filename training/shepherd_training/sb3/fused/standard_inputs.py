"""Learning as if observations were standardised, with weights that take them as they come."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.sb3.fused.perceptron import Perceptron

_SPREAD = 0.5
_LEAST_DEVIATION = 0.03  # a number that hardly varies is not blown up


class StandardInputs:
    """Standardised inputs. Adam moves all weights at one pace, and so neglects a small input."""

    def __init__(self, observations: Array) -> None:
        self._mean = observations.mean(axis=0)
        self._factor = _SPREAD / np.maximum(observations.std(axis=0), _LEAST_DEVIATION)

    @contextlib.contextmanager
    def assumed_by(self, networks: Sequence[Perceptron]) -> Iterator[None]:
        """Within, their first layers and those layers' gradients are for standardised inputs."""
        layers = [network.first_layer for network in networks]
        for weight, weight_gradient, bias, bias_gradient in layers:
            bias += weight @ self._mean
            weight /= self._factor
            weight_gradient -= np.outer(bias_gradient, self._mean)
            weight_gradient *= self._factor
        try:
            yield
        finally:
            for weight, _, bias, _ in layers:
                weight *= self._factor
                bias -= weight @ self._mean
