"""The herd's shape on the ground, from its variables by name."""

import math
from collections.abc import Mapping

import numpy as np

from shepherd_gym.compiler.jit import Array

_POINTS_A_SIDE = 90


def half_angle_of(herd: Mapping[str, float]) -> float:
    """a/R: half the angle that a herd fills round the dog. From π on it is a ring."""
    return math.sqrt(herd["area"] * herd["aspect"] / math.pi) / herd["distance"]


def outline_of(herd: Mapping[str, float]) -> Array:
    """The ellipse, bent along the circle about the dog. Once its ends meet it is a ring."""
    distance, bearing = herd["distance"], herd["bearing"]
    half_angle = half_angle_of(herd)
    half_depth = half_angle * distance / herd["aspect"]
    # Points crowd toward the ends, where the edge turns fastest.
    turned = min(half_angle, math.pi) * np.cos(np.linspace(0, math.pi, _POINTS_A_SIDE))
    depth = half_depth * np.sqrt(1 - (turned / (half_angle or 1)) ** 2)
    angles = bearing + np.concatenate([turned, turned[::-1]])
    radii = np.maximum(distance + np.concatenate([depth, -depth[::-1]]), 0)
    x = radii * np.cos(angles) - distance * math.cos(bearing)
    y = radii * np.sin(angles) - distance * math.sin(bearing)
    return np.column_stack([x, y])
