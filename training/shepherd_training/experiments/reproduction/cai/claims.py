"""Table 1 of Cai et al., and what their text says of Figs 9 and 13 to 19."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from shepherd_training.experiments.reproduction.cai.experiments import TURN_ANGLES
from shepherd_training.experiments.reproduction.claims import (
    ALWAYS,
    HIGHER,
    LOWER,
    SAME,
    Claim,
    Published,
    comparison,
    share_claim,
)
from shepherd_training.experiments.reproduction.estimates import bootstrap, point
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study
from shepherd_training.reports.intervals import Estimate

METRICS = ("success", "ticks", "cost")
TABLE_1 = {
    "cai-1": (0.763, 10443.65, 124523.73),
    "cai-2": (1.0, 9498.05, 114985.87),
    "cai-3": (0.919, 11237.85, 103448.82),
    "cai-4": (1.0, 10449.89, 95252.18),
}

_RUNS = 1000
_COLUMNS = {"ticks": "ticks", "cost": "control_cost"}
_STEEP_FROM = 3 * math.pi / 5
# For each figure: its study, steps between two of its values, and which way the metrics then go.
_Step = tuple[str, Any, Any, dict[str, Published]]
_TRENDS: dict[tuple[int, str], list[_Step]] = {
    (13, "goal_radius"): [("ρd from 8 to 11", 8, 11, {"success": HIGHER})],
    (14, "agent"): [("`cai-4` to `bennett`", "cai-4", "bennett", {"ticks": LOWER, "cost": HIGHER})],
    (15, "turn_angle"): [
        (
            "θt from π/8 to 13π/15",
            TURN_ANGLES[0],
            TURN_ANGLES[-1],
            {"success": HIGHER, "ticks": LOWER, "cost": LOWER},
        )
    ],
    (16, "gain"): [
        ("υ from 0.2 to 0.6", 0.2, 0.6, {"success": HIGHER, "ticks": LOWER, "cost": HIGHER}),
        ("υ from 0.6 to 1", 0.6, 1, {"ticks": SAME, "cost": HIGHER}),
    ],
    (17, "detour"): [
        ("ϑ from 0.2 to 0.5", 0.2, 0.5, {"ticks": LOWER, "cost": LOWER}),
        ("ϑ from 0.5 to 1", 0.5, 1, {"ticks": SAME, "cost": HIGHER}),
    ],
    (18, "pause_ratio"): [
        ("r_lo from 1 to 2", 1, 2, {"ticks": HIGHER, "cost": LOWER}),
        ("r_lo from 1 to 2.5", 1, 2.5, {"success": LOWER}),
    ],
    (19, "num_sheep"): [
        ("N from 10 to 24", 10, 24, {"ticks": LOWER}),
        ("N from 24 to 50", 24, 50, {"ticks": HIGHER, "cost": HIGHER}),
    ],
}


def estimate(sample: Sample, metric: str) -> Estimate:
    """Ticks and cost are means over the successes, as the paper defines them."""
    return sample.success_rate() if metric == "success" else sample.successes.mean(_COLUMNS[metric])


def claims(studies: Studies) -> Iterator[Claim]:
    yield from _table(studies["table"])
    solved = studies["examples"].pooled("success").sum()
    yield Claim(
        "Fig 9: algorithms that succeed from the example start",
        Published.digits("4"),
        point(solved),
    )
    for text, sample in (
        ("Fig 13: success of `cai-3` at ρd = 11", studies["goal_radius"].at(goal_radius=11)),
        ("Fig 14: success of `bennett`", studies["table"].at(agent="bennett")),
    ):
        yield share_claim(text, ALWAYS, sample["success"])
    for (figure, name), steps in _TRENDS.items():
        study = studies["table" if name == "agent" else name]
        for step, first, second, trends in steps:
            before, after = study.at(**{name: first}), study.at(**{name: second})
            for metric, published in trends.items():
                word = "ratio of" if published is SAME else "change in"
                text = f"Fig {figure}: {word} {metric}, {step}"
                pair = estimate(after, metric), estimate(before, metric)
                yield comparison(text, published, *pair, percent=metric == "success")
    yield _steepest_fall(studies["turn_angle"])


def _table(study: Study) -> Iterator[Claim]:
    for agent, (success, *means) in TABLE_1.items():
        sample = study.at(agent=agent)
        published = Published.share(success, _RUNS)
        yield share_claim(f"Table 1: success of `{agent}`", published, sample["success"])
        for (metric, column), mean in zip(_COLUMNS.items(), means, strict=True):
            # The paper gives no spread between episodes, so ours stands in.
            ours = sample.successes[column]
            published = Published.mean(mean, round(success * _RUNS), ours.std() if len(ours) else 0)
            yield Claim(f"Table 1: {metric} of `{agent}`", published, estimate(sample, metric))


def _steepest_fall(study: Study) -> Claim:
    steep = TURN_ANGLES.index(_STEEP_FROM)

    def lead(*ticks: Any) -> Any:
        falls = [a.mean() - b.mean() for a, b in itertools.pairwise(ticks)]
        return falls.pop(steep - 1) - max(falls)

    # The smallest angle mostly fails, and the limit cuts its mean short.
    ticks = [study.at(turn_angle=angle).successes["ticks"] for angle in TURN_ANGLES[1:]]
    return Claim(
        "Fig 15: fall in ticks from θt = 3π/5 to 11π/15, less the next largest from π/3 on",
        HIGHER,
        bootstrap(lead, *ticks),
    )
