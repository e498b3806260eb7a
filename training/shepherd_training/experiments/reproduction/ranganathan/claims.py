"""What Ranganathan et al. state, and the figures of their program and its stored runs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.models.vicsek import VicsekParams
from shepherd_training.experiments.reproduction.claims import (
    HIGHER,
    LOWER,
    MOSTLY,
    NEVER,
    ROUGH,
    SAME,
    Claim,
    Published,
    comparison,
    share_claim,
)
from shepherd_training.experiments.reproduction.estimates import median, point
from shepherd_training.experiments.reproduction.ranganathan.experiments import (
    BREATHING,
    BREATHING_SHEEP,
    STRATEGIES,
)
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study
from shepherd_training.reports.intervals import Estimate, mean

PROGRAM_ARRIVALS = {"droving": (15, 20), "mustering": (8, 12), "driving": (1, 3)}
"""Runs that arrived with the flock gathered, and runs made."""
PROGRAM_MEDIANS: dict[str, dict[str, float]] = {
    "ticks": {"droving": 1550, "mustering": 9324, "driving": 35_831},
    "late_turns": {"droving": 0.61, "mustering": 14, "driving": 0.05},
    "drift_speed": {"droving": 0.127, "mustering": 0.0130, "driving": 0.0046},
    "spread": {"droving": 0.0844, "mustering": 0.113, "driving": 0.79},
    "dog_distance": {"droving": 0.466, "mustering": 0.777, "driving": 0.085},
    "dog_lead": {"droving": -0.274, "mustering": 0.158, "driving": -0.084},
    "swing_frequency": {"droving": 2.39, "mustering": 0.449},
    "breathing_frequency": {"droving": 4.77, "mustering": 0.453},
}
STORED_ELLIPSES = {
    "bearing": {"droving": "2.95611", "mustering": "42.37908", "driving": "3.14000"},
    "area": {"droving": "4.99423", "mustering": "4.99218", "driving": "180.005"},
    "half_angle": {"droving": "0.525", "mustering": "0.525", "driving": "3.151"},
}
"""At the last tick."""
STORED_BREATHING = {
    "droving": {0.4: 2.30, 0.8: 1.42, 1.2: 1.09},
    "mustering": {0.4: 0.372, 0.8: 0.217, 1.0: 0.181},
}
"""The angular frequency of σ in the runs behind Fig 3B, for each ls."""

_BREATHING_FITS = {"droving": (0.416, 0.328), "mustering": (0.046, 0.706)}
_MEDIAN_MARGIN = 0.05
_ELLIPSE_NAMES = {"bearing": "θ", "area": "A", "half_angle": "a/R"}


def breathing_law(strategy: str, dog_range: Any) -> Any:
    a, b = _BREATHING_FITS[strategy]
    herd_size = math.sqrt(BREATHING_SHEEP) * VicsekParams().sheep_size
    return a * BREATHING[strategy]["dog_speed"] / (herd_size + b * dog_range)


def gathered(sample: Sample) -> Sample:
    """The runs that arrive, and not as a wide ring."""
    return sample.where(sample["success"] & (sample["spread"] < VicsekParams().gathered_spread))


def typical(sample: Sample, name: str) -> Estimate:
    return median(gathered(sample).known(name))


def claims(studies: Studies) -> Iterator[Claim]:
    yield from _strategies(studies["presets"], studies["ellipses"])
    yield from _phases(studies["phases"], studies["extremes"])
    yield from _variations(studies["variations"])
    yield from _breathing(studies["breathing"])
    yield from _efficiency(studies["presets"])
    yield from _program(studies["presets"])
    for strategy in STRATEGIES:
        for name, stored in STORED_ELLIPSES.items():
            yield Claim(
                f"Stored run, {strategy} ellipse: final {_ELLIPSE_NAMES[name]}",
                Published.digits(stored[strategy]),
                point(studies["ellipses"].at(strategy=strategy)[name][0]),
            )


def _strategies(presets: Study, ellipses: Study) -> Iterator[Claim]:
    for sample in presets:
        strategy = sample.labels["strategy"]
        text = f"Fig 2A: runs of the {strategy} preset that the authors' rule calls so"
        yield share_claim(text, MOSTLY, sample["authors_name"] == strategy)
    yield Claim(
        "Fig 2B: ellipse presets that show their strategy",
        Published.digits("3"),
        point(np.sum(ellipses.pooled("name") == ellipses.pooled("strategy"))),
    )
    for strategy, published in (
        ("droving", Published(0, ROUGH, words="about 0")),
        ("mustering", SAME),
    ):
        yield Claim(
            f"The dog's half-axis along the way over that across it, Rx/Ry, {strategy}",
            published,
            median(swing_shapes(gathered(presets.at(strategy=strategy)))),
            set_afterwards=True,
        )


def swing_shapes(sample: Sample) -> Array:
    """Rx/Ry in the last third of each run, at the frequency of the swing across the way."""
    centre, dog = (sample[name] @ (1, 1j) for name in ("centre_path", "dog_path"))
    ahead = sample["goal"][:, np.newaxis, :2] @ (1, 1j) - centre
    offset = ((dog - centre) * np.exp(-1j * np.angle(ahead)))[:, -centre.shape[1] // 3 :]
    along, across = (np.abs(np.fft.rfft(part))[:, 1:] for part in (offset.real, offset.imag))
    shapes: Array = along[np.arange(len(sample)), across.argmax(axis=1)] / across.max(axis=1)
    return shapes


def _phases(study: Study, extremes: Study) -> Iterator[Claim]:
    names = study.pooled("authors_name")
    axes = {"X": np.log(study.pooled("scaled_size")), "Y": np.log(study.pooled("scaled_speed"))}
    runs = {f"{name} runs": names == name for name in STRATEGIES}
    small = study.pooled("scaled_size") < 0.2
    runs["mustering runs at X > 0.2"] = runs["mustering runs"] & ~small
    runs["those at X < 0.2"] = runs["mustering runs"] & small
    for axis, first, second, published in (
        ("Y", "mustering runs", "droving runs", HIGHER),
        ("Y", "mustering runs at X > 0.2", "those at X < 0.2", LOWER),
        ("X", "driving runs", "mustering runs", HIGHER),
    ):
        text = f"Fig 4: mean ln {axis} of {first}, less that of {second}"
        yield comparison(text, published, *(mean(axes[axis][runs[at]]) for at in (first, second)))
    for name, where, chosen in (
        ("driving", "sheep as fast as the dog, Y = 1", study.having(scaled_speed=1)),
        ("uncontrolled", "far faster sheep, Y = 5", extremes.having(scaled_speed=5)),
        ("uncontrolled", "a very large herd, X = 5", extremes.having(scaled_size=5)),
    ):
        text, outcomes = f"Fig 4: {name} runs with {where}", chosen.pooled("authors_name") == name
        yield share_claim(text, MOSTLY, outcomes, set_afterwards=name == "uncontrolled")


def _variations(study: Study) -> Iterator[Claim]:
    for sample in study:
        strategy = sample.labels["strategy"]
        change = "γ = 0" if "attraction" in sample.labels else "a tenth of Wstd"
        text = f"With {change}, runs of the {strategy} preset that are still {strategy}"
        yield share_claim(text, NEVER, sample["authors_name"] == strategy)


def _breathing(study: Study) -> Iterator[Claim]:
    for strategy, stored in STORED_BREATHING.items():
        rates = {
            ls: typical(study.at(strategy=strategy, dog_range=ls), "breathing_frequency")
            for ls in (0.4, 0.8)
        }
        near, far = (breathing_law(strategy, ls) for ls in rates)
        subject = f"breathing rate of {strategy} at ls"
        yield Claim(f"Fig 3B, the fit: {subject} = 0.4", Published.about(near), rates[0.4])
        text = f"Fig 3B, the fit: {subject} = 0.4 over that at 0.8"
        yield comparison(text, Published.about(near / far), *rates.values())
        for ls, rate in rates.items():
            yield Claim(f"Stored run: {subject} = {ls}", Published.about(stored[ls]), rate)


def _efficiency(study: Study) -> Iterator[Claim]:
    for text, name, first, second, published in (
        ("drift speed of {} over that of {}", "drift_speed", "driving", "droving", SAME),
        ("drift speed of {} less that of {}", "drift_speed", "droving", "mustering", HIGHER),
        ("drift speed of {} less that of {}", "drift_speed", "driving", "mustering", HIGHER),
        ("N × drift speed of {} less that of {}", "sheep_drift", "driving", "droving", HIGHER),
        ("N × drift speed of {} less that of {}", "sheep_drift", "droving", "mustering", HIGHER),
    ):
        pair = (typical(study.at(strategy=each), name) for each in (first, second))
        yield comparison(f"Efficiency: {text.format(first, second)}", published, *pair)


def _program(study: Study) -> Iterator[Claim]:
    for strategy, (arrivals, runs) in PROGRAM_ARRIVALS.items():
        sample = study.at(strategy=strategy)
        yield share_claim(
            f"Program, {strategy}: runs that arrive gathered",
            Published.share(arrivals / runs, runs),
            np.arange(len(sample)) < len(gathered(sample)),
        )
        for name, medians in PROGRAM_MEDIANS.items():
            if strategy in medians:
                yield Claim(
                    f"Program, {strategy}: median `{name}`",
                    Published.about(medians[strategy], _MEDIAN_MARGIN if arrivals > 1 else ROUGH),
                    typical(sample, name),
                )
