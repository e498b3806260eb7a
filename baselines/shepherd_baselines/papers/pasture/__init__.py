"""The Ljubljana draft's six shepherds (2019): one rule, with a choice of sight, target, route."""

import dataclasses
from typing import Any, ClassVar

from shepherd_baselines.papers.pasture import rule
from shepherd_baselines.papers.pasture.sight import SCRATCH_ROWS
from shepherd_baselines.policy import Shepherd, UnsuitableError
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch, lane_rows
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.kernels.sight import pack_sight
from shepherd_gym.models.base import Model
from shepherd_gym.models.pasture import Pasture
from shepherd_gym.models.pasture.obstacles import make_shortlist


@dataclasses.dataclass(frozen=True, kw_only=True)
class PastureShepherdParams(Parameters):
    """Lengths in ra are in units of the model's spacing between sheep."""

    known_sheep: int | None = parameter(
        20, "It acts on this many of the nearest in sight; None for all", symbol="ns", low=1
    )
    blind_angle: float = parameter(60.0, "The whole wedge behind it", unit="°", high=359)
    occlusion: bool = parameter(True, "Whether sheep, fence and trees hide sheep")
    stop_distance: float = parameter(3.0, "It stops with a sheep this near", unit="ra")
    walk_distance: float = parameter(9.0, "It walks with a sheep this near", unit="ra")
    run_distance: float = parameter(18.0, "It runs with no sheep this near", unit="ra")
    walk_pace: float = parameter(0.2, "Its walk, as a share of the top speed", high=1)
    speed: float = parameter(1.0, "Its run, as a share of the top speed", high=1)
    gathered_radius: float = parameter(1.0, "It collects a target beyond this × m^(2/3)", unit="ra")
    collect_offset: float = parameter(1.0, "How far behind the target it aims", unit="ra")
    drive_offset: float = parameter(1.0, "It aims this × √m behind the centre", unit="ra")
    hurry_distance: float = parameter(9.0, "It runs to a driving point further off", unit="ra")
    arc_angle: float = parameter(
        85.0, "Constant arc: its widest angle to the centre", unit="°", high=180
    )
    look_ahead: float = parameter(10.0, "Constant arc: how far its way must be free", unit="ra")
    arc_distance: float = parameter(
        22.5, "Weighted arc: it bends with a sheep this near", symbol="rr", unit="ra", low=POSITIVE
    )
    obstacle_repulsion: float = parameter(
        0.1, "Weighted arc: weight of the obstacles' push", symbol="ρo"
    )
    mate_distance: float = parameter(
        5.0, "Arcs: dog k shuns dogs within this × (k + 3)/3", unit="ra"
    )


class _PastureShepherd(Shepherd[PastureShepherdParams]):
    default_params = PastureShepherdParams()
    memory_size = rule.MEMORY_SIZE
    route: ClassVar[int] = rule.STRAIGHT
    by_priority: ClassVar[bool] = False

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        if not isinstance(model, Pasture):
            raise UnsuitableError(
                "it needs the pasture's dog, which walks, runs and turns at a limited rate"
            )

    def prepare(self, model: Pasture) -> None:
        params, scales = self.params, model.scales
        self._constants = params.packed(
            known_sheep=params.known_sheep or model.num_sheep,
            route=self.route,
            by_priority=self.by_priority,
            spacing=scales.spacing,
            goal_x=scales.goal_x,
            goal_y=scales.goal_y,
            obstacle_range=model.params.obstacle_range,
            panel_length=model.params.panel_length,
        )
        self._sights = pack_sight(
            blind_angle=params.blind_angle,
            body_radius=scales.body_radius if params.occlusion else 0.0,
            blocked_by_obstacles=params.occlusion,
        )
        self._scratch = lane_rows(SCRATCH_ROWS, model.num_sheep), make_shortlist()

    def decide(self, batch: Batch, commands: Array) -> None:
        state = batch.episodes, batch.sheep, batch.dogs, batch.obstacles
        rule.decide(*state, self._constants, self._sights, *self._scratch, self.memory, commands)


class AdaptedStrombom(_PastureShepherd):
    """Strömbom's rule with a stop, a walk and a run. It knows where every sheep is."""

    default_params = PastureShepherdParams(known_sheep=None, blind_angle=0.0, occlusion=False)


class AdaptedStrombomLocal(_PastureShepherd):
    """The same rule on the nearest sheep in sight."""


class Arc(_PastureShepherd):
    """Goes round the sheep that it knows, at a constant distance from their centre."""

    route = rule.CONSTANT_ARC


class ArcPriority(Arc):
    """The constant arc, preferring strays that lie ahead."""

    by_priority = True


class WeightedArc(_PastureShepherd):
    """Bends its way round the sheep, the more the nearer they are."""

    route = rule.WEIGHTED_ARC


class WeightedArcPriority(WeightedArc):
    """The paper's full proposal: the weighted arc, preferring strays that lie ahead."""

    by_priority = True
