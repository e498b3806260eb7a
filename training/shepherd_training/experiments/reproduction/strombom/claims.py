"""What Strömbom et al. state in their text and captions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.reproduction.claims import (
    ALWAYS,
    HIGHER,
    LOWER,
    RARELY,
    SAME,
    Claim,
    Published,
    share_claim,
)
from shepherd_training.experiments.reproduction.estimates import (
    bootstrap,
    difference,
    peak,
    point,
    ratio,
    share,
    slope,
)
from shepherd_training.experiments.reproduction.strombom.experiments import DISTANCE_EDGES
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study
from shepherd_training.reports.intervals import Estimate

LARGEST_FLOCK, LOCAL_SUCCESS, LOCAL_DELIVERED = 201, 0.56, 0.8
DISTANCE_PEAK = 10
_LOCAL_RUNS = 100
_COLLECTING_PEAK = 40


def certain_above(sheep: Any) -> Any:
    return 0.53 * sheep


def rare_below(sheep: Any) -> Any:
    return np.minimum(certain_above(sheep), 3 * np.log(sheep))


def shortest_time(sheep: Any) -> Any:
    return 20 * sheep + 630


def fewest_ticks(sample: Sample) -> Estimate:
    return point(min(sample.successes["ticks"], default=np.nan))


def claims(studies: Studies) -> Iterator[Claim]:
    yield from _success_map(studies["success_map"])
    yield from modes(studies["modes"])
    yield dog_distance(studies["dog_position"].at(stop_distance=3))
    yield from _goal_distance(studies["goal_distance"])
    yield from _local(studies["local"])


def _success_map(study: Study) -> Iterator[Claim]:
    sheep, neighbours, success = map(study.pooled, ("num_sheep", "neighbours", "success"))
    certain, rare = neighbours >= certain_above(sheep), neighbours < rare_below(sheep)
    for where, chosen, published in (
        ("at n = N − 1", neighbours == sheep - 1, ALWAYS),
        ("at n ≥ 0.53 N", certain, ALWAYS),
        ("at n < min(0.53 N, 3 ln N)", rare, RARELY),
    ):
        yield share_claim(f"Fig 3: success {where}", published, success[chosen])
    yield Claim(
        "Fig 3: success between the two curves, less that under both",
        HIGHER,
        difference(share(success[~certain & ~rare]), share(success[rare])),
        percent=True,
    )


def modes(study: Study) -> Iterator[Claim]:
    sizes = study.along("num_sheep")

    def size_with_most(*shares: Array) -> Any:
        return sizes[np.argmax([each.mean() for each in shares])]

    yield Claim(
        "Fig 4: the N with the most time collecting",
        Published.about(_COLLECTING_PEAK),
        bootstrap(size_with_most, *(sample.known("collecting") for sample in study)),
    )
    larger = Study([each for each in study if each.labels["num_sheep"] >= _COLLECTING_PEAK])
    for mode, published in (("collecting", LOWER), ("driving", HIGHER)):
        yield Claim(
            f"Fig 4: change in time {mode} for 100 more sheep, from N = {_COLLECTING_PEAK}",
            published,
            slope(larger.along("num_sheep") / 100, [sample.mean(mode) for sample in larger]),
            percent=True,
        )


def dog_distance(sample: Sample) -> Claim:
    return Claim(
        "Fig 5: commonest distance from the dog to the flock's centre, in m",
        Published.about(DISTANCE_PEAK),
        peak(DISTANCE_EDGES, sample["distances"]),
    )


def _goal_distance(study: Study) -> Iterator[Claim]:
    distances, ticks = study.along("distance"), [each.successes.mean("ticks") for each in study]
    half = len(ticks) // 2
    yield share_claim("Fig S2: success from 10 to 500 m", ALWAYS, study.pooled("success"))
    yield Claim("Fig S2: ticks for each further metre", HIGHER, slope(distances, ticks))
    yield Claim(
        "Fig S2: time is linear: its slope from 300 m on, over that up to 200 m",
        SAME,
        ratio(slope(distances[half:], ticks[half:]), slope(distances[:half], ticks[:half])),
    )


def _local(study: Study) -> Iterator[Claim]:
    yield _success(study.at(num_sheep=20), 1)
    yield from largest_flock(study.at(num_sheep=LARGEST_FLOCK))
    for sheep in (20, 50, LARGEST_FLOCK):
        yield quickest(study.at(num_sheep=sheep))


def largest_flock(largest: Sample) -> Iterator[Claim]:
    yield _success(largest, LOCAL_SUCCESS)
    yield Claim(
        f"Fig 6: sheep delivered at N = {LARGEST_FLOCK}",
        Published.mean(LOCAL_DELIVERED, _LOCAL_RUNS, largest["delivered"].std()),
        largest.mean("delivered"),
        percent=True,
    )


def _success(sample: Sample, published: float) -> Claim:
    text = f"Fig 6: success at N = {sample.labels['num_sheep']}"
    return share_claim(text, Published.share(published, _LOCAL_RUNS), sample["success"])


def quickest(sample: Sample) -> Claim:
    sheep = sample.labels["num_sheep"]
    return Claim(
        f"Fig 6: shortest time, 20 N + 630 ticks, at N = {sheep}",
        Published.about(shortest_time(sheep)),
        fewest_ticks(sample),
    )
