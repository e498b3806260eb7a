"""Speed cases: a scenario beside a paper's id, and mixed flocks beside single ones."""

import itertools
import statistics
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from shepherd_gym.engine.resets import draw_flock
from shepherd_gym.engine.simulator import Simulator
from shepherd_training.experiments.speed.measuring import Case, Target, Yardstick
from shepherd_training.experiments.speed.workloads import Replays, Workload
from shepherd_training.tasks.task import Task

_EASY = Task("Shepherd-Gather-v0", {"level": "easy"})
_PAPERS = {
    "strombom": "Strombom",
    "jadhav": "Jadhav",
    "social-force": "SocialForce",
    "vicsek": "Vicsek",
}


def scenario_cases(papers: Mapping[str, Replays]) -> Iterator[Case]:
    """The scenarios' cases, given the replays of each paper's id."""
    for flock, name in _PAPERS.items():
        paper = papers[f"Shepherd-{name}-v0"]
        kind = paper.task.model_class
        alike = {"num_sheep": kind.default_num_sheep, "action_repeat": kind.default_action_repeat}
        replays = Replays(_EASY.with_settings({"flock": flock, **alike}), "scripted")
        yardstick = Yardstick(f"{name} tick", paper.tick)
        yield Case(f"Gather tick, {flock}", replays.tick, yardstick, Target("cost_ratio", 1.25))

    singles = [Replays(_EASY.with_settings({"flock": flock}), "scripted") for flock in _PAPERS]
    yardstick = Yardstick("mean of its four flocks", partial(_mean_step, singles))
    yield Case(
        "Gather step, mixed", MixedReplays(singles).step, yardstick, Target("cost_ratio", 1.15)
    )

    yield from _gather_cases()


def _gather_cases() -> Iterator[Case]:
    """The other scenarios beside Gather, and `hard` beside `easy`, on one flock."""
    gather = _EASY.with_settings({"flock": "vicsek", "num_sheep": 16})
    yardstick = Yardstick("Gather step, easy", Replays(gather, "scripted").step)
    for name in ("Pen", "Course", "Shed"):
        replays = Replays(Task(f"Shepherd-{name}-v0", gather.keywords), "scripted")
        yield Case(f"{name} step, easy", replays.step, yardstick)
    hard = Replays(gather.with_settings({"level": "hard"}), "scripted")
    yield Case("Gather step, hard", hard.step, yardstick)


def _mean_step(singles: list[Replays]) -> Workload:
    return map(statistics.fmean, zip(*(each.step() for each in singles), strict=True))


def _generators_for(member: Simulator) -> Iterator[np.random.Generator]:
    generators = map(np.random.default_rng, itertools.count())
    own = member.components
    return (rng for rng in generators if draw_flock(rng, own.all_flocks) == own.flock_name)


class MixedReplays(Replays):
    """Replays in which each flock has a quarter of the envs, at moments of its own episodes."""

    def __init__(self, singles: list[Replays]) -> None:
        super().__init__(_EASY.with_settings({"flock": list(_PAPERS)}), "scripted")
        self._singles = singles

    def restore(self, simulation: Simulator) -> None:
        shares = [_generators_for(member) for member in simulation.sub_simulations]
        in_turn = itertools.chain.from_iterable(zip(*shares, strict=True))
        simulation.reset(dict(zip(range(simulation.num_envs), in_turn, strict=False)), {})
        for member, single in zip(simulation.sub_simulations, self._singles, strict=True):
            envs = member.status.nonzero()[0]
            moments = single.moments.spread(len(envs))
            for own, array in zip(member.batch.state, moments.state, strict=True):
                own[(envs, *map(slice, array.shape[1:]))] = array
