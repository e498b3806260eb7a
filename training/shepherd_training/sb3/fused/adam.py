"""Adam on one flat array, in place of torch's, whose first use alone takes over a second."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from shepherd_gym.compiler.jit import Array, kernel

_VALUE, _GRADIENT, _MEAN, _MEAN_SQUARE = range(4)
_MOMENTS = {"exp_avg": _MEAN, "exp_avg_sq": _MEAN_SQUARE}
_BETAS = (0.9, 0.999)


class FlatAdam:
    """Adam, with the parameters moved into one array. Its saved state is that of torch's."""

    def __init__(self, parameters: Iterable[torch.Tensor], eps: float = 1e-8, **options: Any):
        self._parameters = list(parameters)
        ends = np.cumsum([parameter.numel() for parameter in self._parameters])
        self._rows = np.zeros((4, ends[-1]), np.float32)
        self._parts = [tuple(part) for part in np.split(self._rows, ends[:-1], axis=1)]
        self._steps = [0] * len(ends)
        for parameter, part in zip(self._parameters, self._parts, strict=True):
            part[_VALUE][:] = parameter.detach().numpy().ravel()
            parameter.data = torch.from_numpy(part[_VALUE].reshape(parameter.shape))
        group = {"betas": _BETAS, "eps": eps, "weight_decay": 0, "params": list(range(len(ends)))}
        self.param_groups: list[dict[str, Any]] = [group | options]

    def value_and_gradient(self, parameter: torch.Tensor) -> tuple[Array, Array]:
        """Arrays that share the parameter's memory, and that of the gradient which `step` reads."""
        part = self._parts[[each is parameter for each in self._parameters].index(True)]
        return part[_VALUE].reshape(parameter.shape), part[_GRADIENT].reshape(parameter.shape)

    def step(self, longest_gradient: float) -> None:
        """Shorten the gradient to this length, follow it, and clear it."""
        gradient, [group] = self._rows[_GRADIENT], self.param_groups
        if not math.isfinite(length := math.sqrt(gradient @ gradient)):
            raise ValueError("Training has diverged: a gradient is not a finite number.")
        gradient *= min(longest_gradient / (length + 1e-6), 1.0)
        for place, parameter in enumerate(self._parameters):
            if parameter.requires_grad:
                self._steps[place] += 1
                _follow_gradient(self._parts[place], self._steps[place], group["lr"], group["eps"])
        gradient[:] = 0

    def state_dict(self) -> dict[str, Any]:
        state = {}
        for place, parameter in enumerate(self._parameters):
            part = self._parts[place]
            state[place] = {"step": torch.tensor(float(self._steps[place]))} | {
                name: torch.tensor(part[row]).view_as(parameter) for name, row in _MOMENTS.items()
            }
        return {"state": state, "param_groups": self.param_groups}

    def load_state_dict(self, saved: dict[str, Any], **_: Any) -> None:
        for place, state in saved["state"].items():
            self._steps[place] = int(state["step"])
            for name, row in _MOMENTS.items():
                self._parts[place][row][:] = state[name].numpy().ravel()


@kernel
def _follow_gradient(part: tuple[Array, ...], step: int, rate: float, eps: float) -> None:
    values, gradient, mean, square = part
    mean_share, square_share = np.float32(1 - _BETAS[0]), np.float32(1 - _BETAS[1])
    # Both running means start from zero, and are corrected for that.
    stride = np.float32(rate / (1 - _BETAS[0] ** step))
    unbias = np.float32(1 / math.sqrt(1 - _BETAS[1] ** step))
    for at in range(len(values)):
        mean[at] += mean_share * (gradient[at] - mean[at])
        square[at] += square_share * (gradient[at] * gradient[at] - square[at])
        values[at] -= stride * mean[at] / (np.sqrt(square[at]) * unbias + np.float32(eps))
