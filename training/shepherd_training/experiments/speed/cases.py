"""The cases of `shepherd speed`, each with its yardstick and its target."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

from shepherd_gym.engine.config import load_model
from shepherd_gym.registry import paper_ids
from shepherd_training.experiments.speed import footprint, workloads
from shepherd_training.experiments.speed.batches import batch_cases
from shepherd_training.experiments.speed.measuring import Case, Target, Yardstick
from shepherd_training.experiments.speed.scenarios import scenario_cases
from shepherd_training.experiments.speed.training import training_cases
from shepherd_training.experiments.speed.workloads import DIFFUSIVE, STROMBOM, Replays
from shepherd_training.tasks.task import Task, short_name

CARTPOLE = Yardstick("CartPole step", workloads.cartpole)

_costs_at_most = partial(Target, "cost_ratio")
_runs_at_least = partial(Target, "rate_ratio")

# In CartPole steps.
_TICK_TARGETS = {
    "Strombom tick": 0.1,
    "StrombomSplit tick": 0.3,
    "SocialForce tick": 0.12,
    "Jadhav tick": 0.12,
    "Fatigue tick": 0.12,
    "Vicsek tick": 0.6,
    "Vicsek tick with its shepherd": 2.0,
    "Ellipse tick with its shepherd": 0.2,
    "Pasture tick": 1.0,
}
_ALL_CONDITIONS = {
    "vary": 1.3,
    "individuality": 0.3,
    "start": "anywhere",
    "delay": 2,
    "action_noise": 0.2,
    "sensor_noise": 0.02,
    "sensor_dropout": 0.1,
    "max_acceleration": 0.25,
}


def all_cases() -> list[Case]:
    replays = {env_id: Replays(Task(env_id)) for env_id in paper_ids()}
    return [
        *_interfaces(replays[STROMBOM]),
        *_ticks(replays),
        *_benchmarks(replays),
        *scenario_cases(replays),
        *batch_cases(),
        *_teams(),
        *training_cases(),
        *_sizes(),
        *_starts(),
    ]


def _interfaces(strombom: Replays) -> Iterator[Case]:
    yield Case(
        "Strombom step, repeat 1, one env",
        partial(workloads.single_step, Task(STROMBOM, {"action_repeat": 1})),
        CARTPOLE,
        _runs_at_least(0.6),
    )
    yield Case(
        "Strombom step, repeat 1, batched",
        partial(strombom.step, action_repeat=1),
        Yardstick("CartPole step, batched", workloads.cartpole_batch),
        _runs_at_least(0.2),
    )

    places = [15.0 + 14.0 * index for index in range(10)]
    trees = [{"disc": [x, y, 1.0]} for x in places for y in places]
    variants: list[tuple[str, Callable[[], workloads.Workload], Target]] = [
        ("global", partial(strombom.step, observation="global"), _costs_at_most(1.3)),
        ("knn", partial(strombom.step, observation="knn"), _costs_at_most(1.3)),
        ("vision", partial(strombom.step, observation="vision"), _costs_at_most(2)),
        ("grid", partial(strombom.step, observation="grid"), _runs_at_least(0.25)),
        ("4 dogs", Replays(Task(STROMBOM, {"num_dogs": 4})).step, _costs_at_most(2)),
        ("100 obstacles", Replays(Task(STROMBOM, {"obstacles": trees})).step, _costs_at_most(3)),
        ("all conditions", Replays(Task(STROMBOM, _ALL_CONDITIONS)).step, _costs_at_most(1.3)),
    ]
    if find_spec("stable_baselines3"):
        variants.append(("SB3 VecEnv", strombom.sb3_step, _runs_at_least(0.8)))
    plain = Yardstick("the default step", strombom.step)
    for name, workload, target in variants:
        yield Case(f"Strombom step, {name}", workload, plain, target)

    large_batch = partial(strombom.step, 1024, time.perf_counter)
    yield Case(
        "Strombom step, 1024 envs, 2 threads",
        partial(large_batch, num_threads=2),
        Yardstick("one thread", large_batch),
        _runs_at_least(1.7),
    )


def _ticks(replays: dict[str, Replays]) -> Iterator[Case]:
    for env_id, replay in replays.items():
        # Another package's flock may have no shepherd to replay.
        if not load_model(replay.task.model).shepherds:
            continue
        kinds = {"tick": replay.tick, "tick with its shepherd": replay.benchmark_tick}
        for kind, workload in kinds.items():
            name = f"{short_name(env_id)} {kind}"
            bound = _TICK_TARGETS.get(name)
            yield Case(name, workload, CARTPOLE, _costs_at_most(bound) if bound else None)


def _benchmarks(replays: dict[str, Replays]) -> Iterator[Case]:
    for agent, env_id in [("strombom", STROMBOM), ("cai-4", "Shepherd-SocialForce-v0")]:
        tick = replays[env_id].benchmark_tick
        replayed = Yardstick("the same ticks, replayed", partial(tick, deciding=False))
        yield Case(f"Benchmarking {agent}", tick, replayed, _costs_at_most(2))


def _teams() -> Iterator[Case]:
    for kind, task in (
        ("Diffusive", Task(DIFFUSIVE)),
        ("Strombom, 3 dogs", Task(STROMBOM, {"num_dogs": 3})),
        ("Strombom, 3 dogs, repeat 1", Task(STROMBOM, {"num_dogs": 3, "action_repeat": 1})),
    ):
        name = f"A dog's step in team_vector_env, {kind}"
        dicts = Yardstick("parallel_env", partial(workloads.parallel_step, task))
        yield Case(name, partial(workloads.team_step, task), dicts, _runs_at_least(20))

    # In one step of 100 ticks, next to nothing is spent on observing.
    for kind, radius, repeat, target in (
        ("as dense", 50 * math.sqrt(10), 100, _costs_at_most(1.5)),
        ("in the same disc", 50, 100, None),
        ("in the same disc, observed", 50, 5, None),
    ):
        small = Yardstick("400 targets, 20 dogs", _crowd(400, 50, repeat))
        name = f"One animal's tick among 4,000 targets and 200 dogs, {kind}"
        yield Case(name, _crowd(4000, radius, repeat), small, target)


def _crowd(targets: int, radius: float, repeat: int) -> Callable[[], workloads.Workload]:
    sizes = {"num_sheep": targets, "num_dogs": targets // 20, "action_repeat": repeat}
    task = Task(DIFFUSIVE, sizes | {"params": {"start_radius": radius}})
    return partial(workloads.animal_tick, task, 100 // repeat)


def _sizes() -> Iterator[Case]:
    small = Yardstick("200 sheep", partial(workloads.sheep_tick, _alarmed_flock(200), 50))
    for size in (10_000, 100_000):
        tick = partial(workloads.sheep_tick, _alarmed_flock(size), 1)
        yield Case(f"One sheep's tick among {size:,}", tick, small, _costs_at_most(3))

    envs = partial(footprint.memory, Task(STROMBOM))
    fewer = Yardstick("1024 envs", partial(envs, 1024))
    yield Case("Memory, 4096 envs", partial(envs, 4096), fewer, Target("cost", 100), "MB")
    large, smaller = (partial(footprint.memory, _alarmed_flock(n)) for n in (100_000, 25_000))
    fewer = Yardstick("25,000 sheep", smaller)
    yield Case("Memory, 100,000 sheep", large, fewer, Target("cost", 200), "MB")
    for name in ("Gather", "Pen"):
        mixed, largest = (
            partial(footprint.memory, Task(f"Shepherd-{name}-v0", {"flock": flock}), 1024)
            for flock in ("mixed", "strombom")
        )
        alone = Yardstick("its largest flock alone", largest)
        yield Case(f"Memory, mixed {name}", mixed, alone, _costs_at_most(1.3), "MB", 3)


def _alarmed_flock(size: int) -> Task:
    """Strömbom's flock with 20 neighbours, at one density for any size, all in the dog's range."""
    side = 150 * math.sqrt(size / 200)
    params = {"neighbours": 20, "field_size": side, "detection_range": 2 * side}
    return Task(STROMBOM, {"num_sheep": size, "params": params})


def _starts() -> Iterator[Case]:
    imports = Yardstick("import numba, gymnasium", footprint.imports)
    for name, start, bound in [
        ("warm", footprint.warm_start, 2),
        ("cold", footprint.cold_start, 15),
    ]:
        yield Case(f"Start, cache {name}", start, imports, _costs_at_most(bound), "s", 3)
    pen = partial(footprint.cold_start, "Shepherd-Pen-v0")
    yield Case("Start of Pen, cache cold", pen, imports, None, "s", 3)
