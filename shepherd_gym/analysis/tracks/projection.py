"""The projection of longitude and latitude to metres."""

import numpy as np

from shepherd_gym.analysis.metrics import nanmean
from shepherd_gym.compiler.jit import Array

MAX_RANGE = 100_000.0
"""Metres from the origin within which the plane shortens no length by more than 0.02 %."""

# WGS 84
_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def project(points: Array, origin: Array) -> Array:
    """(..., 2) longitudes and latitudes as metres east and north on the plane at `origin`.

    What lies beyond `MAX_RANGE` becomes infinite.
    """
    longitude, latitude = np.radians(origin)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    north = np.cross(_upwards(longitude, latitude), east)
    offsets = to_geocentric(points) - to_geocentric(origin)
    far = np.linalg.norm(offsets, axis=-1, keepdims=True) > MAX_RANGE
    return np.where(far, np.inf, offsets @ np.stack([east, north], axis=1))


def look_like_degrees(positions: Array, has_sheep: bool) -> bool:
    """Whether (frames, animals, 2) lie on the globe, and as metres would be millimetres apart."""
    known = positions[~np.isnan(positions[..., 0])]
    smaller, larger = np.sort(np.abs(known).max(axis=0))
    if smaller > 90 or larger > 360 or np.ptp(known, axis=0).max() > 1:
        return False
    offsets = positions - nanmean(positions, axis=1)[:, np.newaxis]
    spread = nanmean(np.linalg.norm(offsets, axis=-1))
    # A lone sheep or a scattered flock shows in steps that are tiny for a place so far out.
    # The dogs of the ellipse envs take such steps too, but have no sheep.
    step = nanmean(np.linalg.norm(np.diff(positions, axis=0), axis=-1))
    creeping = has_sheep and larger > 2 and spread < 0.05 and 0 < step < 0.001
    return bool(0 < spread < 0.005 or creeping)


def _upwards(longitude: Array, latitude: Array) -> Array:
    level = np.cos(latitude)
    return np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], -1)


def to_geocentric(points: Array) -> Array:
    up = _upwards(*np.radians(points).T)
    radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[..., 2:] ** 2)
    position: Array = radius * up * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    return position
