"""The √M law, and figures of two other programs of the model. None is read from the paper."""

import math
from collections.abc import Iterator

import numpy as np

from shepherd_training.experiments.reproduction.claims import Claim, Published, share_claim
from shepherd_training.experiments.reproduction.estimates import UNKNOWN, median, point, slope
from shepherd_training.experiments.reproduction.lama.experiments import (
    LAMA,
    LEARNED,
    SENSING_RANGE,
    SENSING_TEAM,
)
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study
from shepherd_training.reports.intervals import Estimate

RERUN_TEAMS = {100: 8, 225: 13, 400: 17}
"""The smallest team for so many targets, in an independent rerun: github.com/lykimq/HerdSim."""
RERUN_SECONDS = {(400, 17): 1232, (400, 20): 451, (400, 25): 222}
TRIAL_SECONDS = {
    **{(25, 3): 1018, (25, 4): 259, (25, 5): 132, (100, 8): 735, (100, 10): 273},
    **{(400, 17): 1218, (400, 20): 463, (400, 25): 208},
}
"""Medians for so many targets and dogs, in a first trial of the equations, of 2 to 20 runs each."""
GROUP_FACTORS = {LAMA: 0.84, LEARNED: 0.70}
"""On √M, in a figure of the authors' group: github.com/stefanocovone/shepherding."""

_MARGIN = 0.2
_UNRELIABLE = Published(0, 0.9, words="unreliable")


def seconds(sample: Sample) -> Estimate:
    """The median time to success, which is known if most episodes succeed."""
    times = sample["ticks"] * sample["tick_seconds"]
    return median(times) if sample["success"].mean() > 0.5 else UNKNOWN


def smallest_teams(study: Study) -> dict[int, float]:
    """For each number of targets, the fewest dogs that win most episodes.

    It is NaN unless a team of one dog fewer has played too, or that would be none.
    """
    smallest = {}
    for targets in dict.fromkeys(study.along("num_sheep").tolist()):
        teams = study.having(num_sheep=targets)
        winners = [each.labels["num_dogs"] for each in teams if each["success"].mean() > 0.5]
        least = min(winners, default=math.nan)
        smallest[targets] = least if least - 1 in (0, *teams.along("num_dogs")) else math.nan
    return smallest


def claims(studies: Studies) -> Iterator[Claim]:
    rule = studies["teams"].having(agent=LAMA)
    yield from _law(studies["teams"])
    for targets, dogs in smallest_teams(rule).items():
        if found := RERUN_TEAMS.get(targets):
            within_one = Published(found - 1, found + 1, found)
            yield Claim(f"Rerun: smallest team for {targets} targets", within_one, point(dogs))
    for source, table in (("Rerun", RERUN_SECONDS), ("Trial", TRIAL_SECONDS)):
        for (targets, dogs), time in table.items():
            for sample in rule.having(num_sheep=targets, num_dogs=dogs):
                text = f"{source}: median seconds for {targets} targets and {dogs} dogs"
                yield Claim(text, Published.about(time, _MARGIN), seconds(sample))

    too_few = rule.at(num_sheep=100, num_dogs=7)
    text = "Trial: {} for 100 targets and 7 dogs"
    yield share_claim(text.format("success"), Published.share(0, 10), too_few["success"])
    last_share = too_few.mean("share_in_goal")
    yield Claim(text.format("last share in the goal"), Published.about(0.4), last_share, True)
    for sample in studies["sensing"]:
        text = (
            f"Rerun: success of {SENSING_TEAM} dogs that sense {SENSING_RANGE} m, "
            f"with {sample.labels['num_sheep']} targets"
        )
        yield share_claim(text, _UNRELIABLE, sample["success"])


def _law(teams: Study) -> Iterator[Claim]:
    for agent, factor in GROUP_FACTORS.items():
        targets, dogs = np.array(list(smallest_teams(teams.having(agent=agent)).items())).T
        roots = np.sqrt(targets)
        if agent == LAMA:
            power = slope(np.log(targets), map(point, np.log(dogs))).value
            text = "Paper, by the rerun's notes: power of M in the smallest team"
            yield Claim(text, Published.about(0.5), Estimate(power, None))
        text = f"Authors' group: smallest team over √M, for `{agent}`"
        yield Claim(text, Published.about(factor), point(dogs @ roots / (roots @ roots)))
