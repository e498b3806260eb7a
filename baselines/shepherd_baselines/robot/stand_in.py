"""The components by which a policy sees real sheep: lengths are reaches, and a tick is a step."""

from collections.abc import Mapping
from typing import Any

from shepherd_gym.core.batch import Batch
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.scales import Lengths
from shepherd_gym.engine.components import Components, resolve
from shepherd_gym.models.base import TasklessFlock
from shepherd_gym.models.jadhav import Jadhav
from shepherd_gym.registry import model_of

RUN = 0.15
"""How far a dog gets in a step."""


class Detected(TasklessFlock[Parameters]):
    """Sheep that are detected, and not simulated."""

    default_params = Parameters()
    worked_like = Jadhav
    """Of the constants that were searched for `scripted`, this flock's do best on the others."""

    @property
    def lengths(self) -> Lengths:
        return Lengths(
            reach=1.0, spacing=0.01, flock_radius=0.5, standoff=0.3, body_radius=0.02, dog_step=RUN
        )

    def advance(self, batch: Batch, ticks: int) -> None:
        """They move by themselves."""


def stand_in(max_sheep: int, farm: Mapping[str, Any]) -> Components:
    """Those of Gather, or of Farm if it has that id's keywords."""
    own = {"flock": f"{__name__}:Detected", "num_sheep": max_sheep}
    known = {"vary": None, "individuality": None}
    env_id = "Shepherd-Farm-v0" if farm else "Shepherd-Gather-v0"
    [components] = resolve(model_of(env_id), {**own, **known, **farm})
    return components
