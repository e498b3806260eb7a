"""What `shepherd speed` measures, and against what."""

import dataclasses
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from shepherd_gym import env_ids
from shepherd_training.speed import workloads
from shepherd_training.speed.workloads import Workload
from shepherd_training.task import Task

_TURN_SECONDS = 0.02


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    workload: Callable[[], Workload]
    yardstick_name: str = "CartPole step"
    yardstick: Callable[[], Workload] = workloads.cartpole

    def measure(self, seconds: float) -> dict[str, Any]:
        """Time both in short turns, so that a busy machine slows both alike."""
        pair = (self.workload(), self.yardstick())
        spent, done = [0.0, 0.0], [0, 0]
        for each in pair:
            next(each)  # set up and compile
        while spent[0] < seconds:
            for index, each in enumerate(pair):
                begun = time.perf_counter()
                while (elapsed := time.perf_counter() - begun) < _TURN_SECONDS:
                    done[index] += next(each)
                spent[index] += elapsed
        own, yardstick = (1e6 * total / count for total, count in zip(spent, done, strict=True))
        return {
            "case": self.name,
            "microseconds": own,
            "yardstick": self.yardstick_name,
            "yardstick_microseconds": yardstick,
            "cost_ratio": own / yardstick,
            "rate_ratio": yardstick / own,
        }


def _strombom(**keywords: Any) -> Task:
    return Task("Shepherd-Strombom-v0", keywords)


def _against_plain(name: str, workload: Callable[[], Workload]) -> Case:
    plain = partial(workloads.batch_steps, _strombom())
    return Case(f"Strombom step, {name}", workload, "the plain batched step", plain)


def all_cases() -> list[Case]:
    every_tick = _strombom(action_repeat=1)
    cases = [
        Case("Strombom step, repeat 1, one env", partial(workloads.single_steps, every_tick)),
        Case(
            "Strombom step, repeat 1, batched",
            partial(workloads.batch_steps, every_tick),
            "CartPole step, batched",
            workloads.cartpole_batch,
        ),
    ]
    variants: dict[str, dict[str, Any]] = {
        name: {"observation": name} for name in ("global", "knn", "vision")
    }
    variants["4 dogs"] = {"num_dogs": 4}
    variants["100 obstacles"] = {"obstacles": _grid_of_discs()}
    for name, keywords in variants.items():
        cases.append(_against_plain(name, partial(workloads.batch_steps, _strombom(**keywords))))
    if find_spec("stable_baselines3"):
        cases.append(_against_plain("SB3 VecEnv", partial(workloads.sb3_steps, _strombom())))

    for env_id in env_ids():
        task, name = Task(env_id), env_id.removeprefix("Shepherd-").removesuffix("-v0")
        cases.append(Case(f"{name} tick", partial(workloads.batch_ticks, task)))
        cases.append(
            Case(f"{name} tick with its shepherd", partial(workloads.benchmark_ticks, task))
        )
    return cases


def _grid_of_discs() -> list[dict[str, list[float]]]:
    """Ten by ten small trees over the Strömbom field."""
    places = [15.0 + 14.0 * index for index in range(10)]
    return [{"disc": [x, y, 1.0]} for x in places for y in places]
