"""Local metres, east and north of a point on the Earth."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import as_numbers

Point = tuple[float, float]
"""A longitude and a latitude."""
Place = str | Point
"""A paddock's name, or a point in it."""


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection about a longitude and latitude on WGS 84."""

    longitude: float
    latitude: float

    def to_metres(self, degrees: Any) -> Array:
        """(..., 2) longitudes and latitudes as metres east and north."""
        return self._convert(degrees, inverse=False)

    def to_degrees(self, metres: Any) -> Array:
        """(..., 2) metres east and north as longitudes and latitudes."""
        return self._convert(metres, inverse=True)

    def _convert(self, points: Any, inverse: bool) -> Array:
        points = as_numbers(points, "Points")
        if points.shape[-1:] != (2,):
            raise ValueError(f"Points must have the shape (..., 2), not {points.shape}.")
        x, y = points.reshape(-1, 2).T.tolist()
        converted: Array = np.transpose(_projection(self)(x, y, inverse=inverse))
        return np.reshape(converted, points.shape)


@functools.lru_cache(maxsize=16)
def _projection(plane: Plane) -> Any:
    import pyproj

    return pyproj.Proj(proj="aeqd", lon_0=plane.longitude, lat_0=plane.latitude, ellps="WGS84")
