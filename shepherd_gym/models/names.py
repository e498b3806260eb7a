"""The flocks that a scenario can be set, by name."""

from typing import Any

from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.models.base import Flock

FlockSource = str | type[Flock[Any]]
"""A flock's class, or `"module:Class"`."""

_flocks: dict[str, FlockSource] = {
    "strombom": "shepherd_gym.models.strombom:Strombom",
    "jadhav": "shepherd_gym.models.jadhav:Jadhav",
    "social-force": "shepherd_gym.models.social_force:SocialForce",
    "vicsek": "shepherd_gym.models.vicsek:Vicsek",
    "fatigue": "shepherd_gym.models.fatigue:Fatigue",
    "pasture": "shepherd_gym.models.pasture:Pasture",
}


def load_flock(name: object) -> type[Flock[Any]]:
    source = _flocks[check_name("flock", name, _flocks)]
    kind: type[Flock[Any]] = load_object(source) if isinstance(source, str) else source
    return kind
