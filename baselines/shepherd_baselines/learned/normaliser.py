"""The fixed statistics by which a policy's observations are standardised."""

import dataclasses

import numpy as np

from shepherd_gym.compiler.jit import Array


@dataclasses.dataclass(frozen=True)
class Normaliser:
    """Its arrays are (size,) for each observation as it comes, or (frames, size) for the stack.

    They are float64, as in training. A number that never varied has a deviation so small that it
    would magnify the rounding of its mean.
    """

    mean: Array
    deviation: Array
    bound: float

    @property
    def follows_stacking(self) -> bool:
        return self.mean.ndim == 2

    def __call__(self, values: Array) -> Array:
        standard: Array = np.clip((values - self.mean) / self.deviation, -self.bound, self.bound)
        return standard.astype(np.float32)

    def check(self, frames: int, size: int) -> None:
        shapes = (size,), (frames, size)
        for values in (self.mean, self.deviation):
            if values.dtype != np.float64 or values.shape not in shapes:
                raise ValueError(
                    f"its statistics must be float64, of shape {shapes[0]} or {shapes[1]}"
                )
        finite = np.isfinite(self.mean).all() and np.isfinite(self.deviation).all()
        if not (finite and self.mean.shape == self.deviation.shape and self.deviation.min() > 0):
            raise ValueError("it must have a finite mean and a positive deviation for each number")
        if type(self.bound) is not float or not self.bound > 0:
            raise ValueError("the bound of its normaliser must be a positive number")
