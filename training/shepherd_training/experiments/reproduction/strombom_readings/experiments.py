"""Each reading, at the settings that its figure's claims are about.

A reading would replace ours only if the text supports it, none of its rows differs, and a full run
of the paper on other seeds loses no claim. Among so many, one may mend a single figure by luck.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from shepherd_baselines.papers.strombom_local import LocalCollectAndDriveParams
from shepherd_gym.core.parameters import POSITIVE
from shepherd_training.experiments.reproduction.experiment import Experiment
from shepherd_training.experiments.reproduction.strombom.claims import LARGEST_FLOCK
from shepherd_training.experiments.reproduction.strombom.experiments import (
    like_real_sheep,
    local,
    modes,
)
from shepherd_training.experiments.reproduction.strombom_readings.shepherd import (
    Reread,
    RereadParams,
)

_SWITCHES = {*RereadParams.names()} - {*LocalCollectAndDriveParams.names()}


@dataclasses.dataclass(frozen=True)
class Reading:
    """What it changes in an experiment of ours."""

    name: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    constants: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    supported: bool = False
    """By the paper's text. No other can be kept, so the others get fewer of the long episodes."""

    def of(self, ours: Experiment) -> Experiment:
        agent, constants = ours.agent, {**ours.constants, **self.constants}
        if constants.keys() & _SWITCHES:
            if agent == "strombom":  # which is the local shepherd that sees and works every sheep
                constants |= {"group_size": ours.settings["num_sheep"], "blind_angle": 0}
            agent = f"{Reread.__module__}:{Reread.__name__}"
        return dataclasses.replace(
            ours,
            agent=agent,
            settings={**ours.settings, **self.settings},
            constants=constants,
            tags={"reading": self.name},
        )


_NO_GOAL = {"goal_radius": POSITIVE}  # for a dog that does its own delivering
_BY_GROUP = {"delivery_radius": 10, "by_group": True}
_CREEP = Reading("creeping dog", constants={"creep": 0.3})  # as the Ljubljana draft describes it

FIG_4 = (
    Reading("rs = 45", {"detection_range": 45}),
    Reading("L = 300", {"field_size": 300}),
    _CREEP,
)
FIG_5 = (
    Reading("stop at 6 m", constants={"stop_distance": 6}),
    Reading("ρa = 1", {"repulsion": 1, "repulsion_range": 2}),
    _CREEP,
)
# The paper gives its local shepherd no lengths of its own and no rule of delivery. Its β = π/2 may
# be the whole blind wedge or half of it, and its ρa and ra are printed alike in our copy. 3.17 and
# 4.66 are √(201/20) and (201/20)^(2/3): the whole flock's N in just one of the two lengths.
FIG_6 = (
    Reading("N of the flock", constants={"counted": "flock"}, supported=True),
    Reading("N that remain", constants={"counted": "remaining"}, supported=True),
    Reading("N in sight", constants={"counted": "seen"}),
    Reading("far drive", constants={"drive_offset": 3.17}),
    Reading("wide f", constants={"gathered_radius": 4.66}),
    Reading("both doubled", constants={"gathered_radius": 2, "drive_offset": 2}),
    Reading("blind 90°", constants={"blind_angle": 90}, supported=True),
    Reading("blind 270°", constants={"blind_angle": 270}),
    Reading(
        "delivered stay", _NO_GOAL, {"delivery_radius": 20, "delivered_stay": True}, supported=True
    ),
    Reading("by group", _NO_GOAL, _BY_GROUP, supported=True),
    Reading("ρa = 3", {"repulsion": 3, "repulsion_range": 2}, supported=True),
    _CREEP,
    Reading(
        "most literal",
        _NO_GOAL,
        {"counted": "flock", "blind_angle": 90, "delivered_stay": True, **_BY_GROUP},
        supported=True,
    ),
)


def studies(quick: bool) -> dict[str, list[Experiment]]:
    episodes, fewer = (4, 2) if quick else (100, 50)
    sizes = (20, 40, 100) if quick else (10, 20, 30, 40, 50, 70, 100, 150)
    return {
        "modes": [reading.of(modes(episodes, sheep)) for reading in FIG_4 for sheep in sizes],
        "dog_position": [reading.of(like_real_sheep(episodes)) for reading in FIG_5],
        "local": [
            reading.of(local(episodes if reading.supported else fewer, LARGEST_FLOCK))
            for reading in FIG_6
        ],
    }
