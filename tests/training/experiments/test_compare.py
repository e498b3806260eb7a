import json

import numpy as np
import pytest
from scipy import stats

from docs import baselines
from shepherd_training.experiments.protocol import comparison, rules, scores
from shepherd_training.reports import intervals
from tests.helpers import SAMPLES

CELLS = [
    {"job": job, "flock": flock, "unseen": flock == "ewes"}
    for job in ("gather", "farm")
    for flock in ("vicsek", "ewes")
]


def saved(path, rates, **changes):
    sheet = {"format": "shepherd-gym scores", "version": 2, "protocol": 2, "track": "fog"}
    sheet |= {"agent": "a", "cells": CELLS, "success_rate": rates, "progress": rates}
    path.write_text(json.dumps(sheet | changes))
    return path


@pytest.mark.parametrize("sizes", [(5, 5), (2, 3), (3, 20), (5, 1)])
def test_the_interval_is_welchs(sizes):
    rng = np.random.default_rng(0)
    first, second = rng.normal(1, 3, sizes[0]), rng.normal(0, 1, sizes[1])
    if len(second) > 1:
        expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    else:
        expected = stats.ttest_1samp(first - second, 0).confidence_interval()
    assert intervals.difference(first, second).interval == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(0.5, 0.08, 5),
        lambda rng: rng.beta(1, 6, 5),
        lambda rng: rng.normal(0.7, 0.05, 5) - 0.5 * (rng.random(5) < 0.2),
    ],
    ids=["normal", "skewed", "a fifth of the runs collapse"],
)
def test_the_intervals_cover_as_they_claim(draw):
    """Of 1,000 honest intervals, fewer than 930 cover in only one trial of 400."""
    rng = np.random.default_rng(1)
    found = [intervals.difference(draw(rng) + 0.1, draw(rng)).interval for _ in range(1000)]
    assert 930 <= sum(low <= 0.1 <= high for low, high in found) <= 990


def test_the_command_gives_each_task_and_all(shepherd, tmp_path):
    a = saved(tmp_path / "a.json", [[0.9, 0.5, 0.2, 0.1], [0.8, 0.5, 0.4, 0.1], [1, 0.5, 0.3, 0.1]])
    b = saved(tmp_path / "b.json", [[0.1, 0.5, 0.3, 0.0], [0.2, 0.5, 0.1, 0.0], [0, 0.5, 0.35, 0]])
    rows = json.loads(shepherd("compare", a, b, "--json", "--out", tmp_path / "chart.png"))["rows"]
    assert [(row["job"], row["flocks"]) for row in rows][1::3] == [
        ("gather", "held-out flocks"),
        (None, "training flocks"),
    ]
    assert [row["difference"] for row in rows] == pytest.approx(
        [0.8, 0, 0.05, 0.1, 0.425, 0.05, 0.2375]
    )
    assert [row["chance_of_improvement"] for row in rows[:5]] == pytest.approx(
        [1, 0.5, 5.5 / 9, 1, (1 + 5.5 / 9) / 2]
    )
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")
    assert "A is better than B" in shepherd("compare", a, b)
    assert "B is better than A" in shepherd("compare", b, a)
    assert "no difference" in shepherd("compare", a, a)
    lone = saved(tmp_path / "lone", [[1.0] * 4])
    assert "the one run of B is better than A" in shepherd("compare", b, lone)


def test_version_1_is_compared_with_its_baseline(shepherd):
    assert "B is plain, with 3 runs" in shepherd("compare", SAMPLES / "scores-v1.json", "plain")


@pytest.mark.parametrize("path", sorted(scores.BASELINES.glob("*/*.json")), ids=str)
def test_a_published_baseline_is_whole_and_keeps_the_rules(path):
    sheet = scores.read_scores(path)
    own = rules.Rules(sheet.get("track"))
    assert comparison.baselines(own.track)[path.stem] == path
    assert [tuple(cell.values()) for cell in sheet["cells"]] == own.cells
    assert path.stem in ("learned", "scripted") or sheet["departures"] == []


@pytest.mark.parametrize("path", sorted(scores.BASELINES.glob("[a-z]*/plain.json")), ids=str)
def test_with_a_baselines_spread_only_the_stated_gain_is_found(path):
    """A new run takes each task from any of the baseline's five, and has their spread in all."""
    sheet, rng = scores.read_scores(path), np.random.default_rng(2)
    success = np.array(sheet["success_rate"])
    tasks = (scores.groups_of(sheet, task)["all"] for task in rules.Rules(sheet["track"]).tasks)
    pairs = sum(rng.choice(success[:, cells].sum(axis=1), (1000, 2, 5)) for cells in tasks)
    pairs *= success.mean(axis=1).std(ddof=1) / pairs.std()
    low, high = np.transpose([intervals.difference(*pair).interval for pair in pairs])
    assert np.mean((low > 0) | (high < 0)) < 0.07
    assert 0.75 < np.mean(low + baselines.detectable_gain(sheet) > 0) < 0.85


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"track": "vision"}, "of the track fog, and"),
        ({"cells": [*CELLS[:3], CELLS[3] | {"flock": "geese"}]}, "has farm on ewes"),
        ({"cells": CELLS[::-1]}, "another order"),
        ({"version": 3}, "upgrade"),
        ({"success_rate": [[1, 1, 1]]}, "lacks a number"),
        ({"success_rate": [[1, 1, 1, 50]]}, "between 0 and 1"),
        ({"success_rate": [[1, 1, 1, float("nan")]]}, "between 0 and 1"),
        ({"progress": [[1, 1, 1, "1"]]}, "damaged"),
        ({"cells": [{"job": "farm"}] * 4}, "flock"),
        ({"success_rate": [], "progress": []}, "runs"),
    ],
)
def test_files_that_differ_or_are_damaged_are_refused(refusal, tmp_path, changes, words):
    a, b = saved(tmp_path / "a", [[0.5] * 4]), saved(tmp_path / "b", [[0.5] * 4], **changes)
    assert words in refusal("compare", a, b)


def test_other_refusals(refusal, tmp_path):
    a, first = saved(tmp_path / "a", [[0.5] * 4]), SAMPLES / "scores-v1.json"
    assert "protocol's version 2, and" in refusal("compare", a, first)
    assert "are: plain" in refusal("compare", first, "plane")
    assert "no scores" in refusal("compare", "plain", "scripted")
    assert "--early" in refusal("compare", a, a, "--score", "early_success_rate")
    assert ".png" in refusal("compare", a, a, "--out", tmp_path / "chart.json")
