"""Other starts within a fence, where a flock cannot simply be turned about the goal."""

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.scales import Start
from shepherd_gym.scenarios.papers.pasture.field import Field
from shepherd_gym.world.arrangements import SCATTERING, split

_CANDIDATES = 6
_GROUP_WIDTH = 0.5  # of the paper's flock, or three groups would fill the field


def rearrange(start: Start, name: str, key: int, field: Field) -> Start:
    """The start that `start=name` makes of this one."""
    sheep, dogs = start
    rng, offsets = np.random.default_rng(key), sheep - sheep.mean(axis=0)
    if name == "anywhere":
        [centre] = field.draw_anywhere(rng, 1)
        return Start(_toward(centre, offsets, field), field.draw_anywhere(rng, len(dogs)))
    if name == "scattered":
        return Start(_toward(sheep, (SCATTERING - 1) * offsets, field), dogs)
    placed, centres = np.zeros_like(sheep), np.zeros((0, 2))
    for group in split(key):
        places = field.draw_anywhere(rng, _CANDIDATES)
        room = np.linalg.norm(places[:, np.newaxis] - centres, axis=-1).min(axis=1, initial=np.inf)
        centres = np.vstack([centres, places[room.argmax()]])
        placed[group] = _toward(centres[-1], _GROUP_WIDTH * offsets[group], field)
    return Start(placed, dogs)


def _toward(anchors: Array, offsets: Array, field: Field) -> Array:
    """Places at these offsets from clear ones, each drawn back in until it is clear too."""
    offsets = offsets.copy()
    while (crowded := ~field.has_room(anchors + offsets) & offsets.any(axis=1)).any():
        offsets[crowded] = np.trunc(800 * offsets[crowded]) / 1000
    places: Array = anchors + offsets
    return places
