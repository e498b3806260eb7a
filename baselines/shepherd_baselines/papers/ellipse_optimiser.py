"""The one-step optimiser of Ranganathan et al. (arXiv:2211.04352) on their ellipse model."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.policy import Shepherd, UnsuitableError, Vector, filled_from
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.models.base import Model
from shepherd_gym.models.ellipse import Ellipse
from shepherd_gym.models.ellipse.equations import cost, next_variables
from shepherd_gym.models.ellipse.tick import box_to_disc


@dataclasses.dataclass(frozen=True, kw_only=True)
class EllipseOptimiserParams(Parameters):
    """A weight that is None takes the env's value."""

    levels: int = parameter(4, "Evenly spaced values tried for each control", low=2, high=100)
    bearing_weight: float | None = parameter(None, "Cost of the error in bearing", symbol="Wangle")
    area_weight: float | None = parameter(None, "Cost of the area", symbol="Warea")
    distance_weight: float | None = parameter(None, "Cost of a distance other than ls", symbol="WR")
    approach_speed: float = parameter(1.0, "Its share of the greatest approach", high=1)
    turn_speed: float = parameter(1.0, "Its share of the greatest turn", high=1)


class EllipseOptimiser(Shepherd[EllipseOptimiserParams]):
    """Tries a grid of controls on the coming tick and takes the first of the cheapest."""

    default_params = EllipseOptimiserParams()

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        if not isinstance(model, Ellipse):
            raise UnsuitableError("it looks ahead with the ellipse's equations")

    def prepare(self, model: Ellipse) -> None:
        self.params = filled_from(self.params, model.params)
        self._constants = model.params.packed(**vars(self.params))

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(batch.episodes, batch.herd, self._constants, commands)


@kernel
def _decide(episodes: Array, herds: Array, constants: Array, commands: Array) -> None:
    for env in range(len(episodes)):
        if episodes[env].status == RUNNING:
            approach, turn = _cheapest_shares(herds[env], constants[0])
            commands[env, 0, X], commands[env, 0, Y] = box_to_disc(approach, turn)


@inline
def _cheapest_shares(herd: Array, params: Record) -> Vector:
    """The best pair of controls, each as a share of its greatest."""
    top = params.levels - 1
    best, least = (0.0, 0.0), math.inf
    # The exponentials do not depend on the turn, so the compiler lifts them out of the inner loop.
    for approach_level in range(-top, top + 1, 2):
        approach = params.approach_speed * approach_level / top
        for turn_level in range(-top, top + 1, 2):
            turn = params.turn_speed * turn_level / top
            after = next_variables(
                herd, params.max_approach * approach, params.max_turn * turn, params
            )
            price = cost(after, params)
            if price < least:
                best, least = (approach, turn), price
    return best
