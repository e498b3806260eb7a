"""A board's standing as a table and a few sentences, for the terminal and the page alike."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import shepherd_gym
from shepherd_training.evaluation.metrics import METRICS, estimate_metrics, format_metric
from shepherd_training.experiments.leaderboard.boards import LEARNED
from shepherd_training.experiments.leaderboard.comparing import Paired, lead
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import (
    Standing,
    success_by_point,
    worst_points,
)
from shepherd_training.reports.intervals import Estimate

Quote = Callable[[str], str]
"""Sets an agent's name, which may be any text."""

PAIRS = "Pairs"
"""The first column of the comparison with the paper's shepherd."""

_SUPERLATIVES = {
    "success_rate": "Most successes",
    "completion_step": "Fewest ticks",
    "control_cost": "Least cost",
    "mean_return": "Highest return",
}
_DIFFERENCES = {"completion_step": "Δ ticks", "control_cost": "Δ cost", "mean_return": "Δ return"}


def table(standing: Standing, quote: Quote) -> tuple[list[str], list[list[str]]]:
    """Its headers and rows."""
    compared = [name for name in standing.metrics if name in _DIFFERENCES]
    headers = ["Agent", "Episodes", *(METRICS[name] for name in standing.metrics)]
    headers += [PAIRS, *(_DIFFERENCES[name] for name in compared)]
    rows = []
    for entry in standing.entries:
        episodes = entry.pooled()
        estimates = estimate_metrics(episodes)
        pairs = [standing.against_paper(entry, name) for name in compared]
        rows.append(
            [
                quote(entry.agent),
                f"{len(episodes.ticks):,}",
                *(format_metric(name, estimates[name]) for name in standing.metrics),
                f"{pairs[0].episodes:,}" if pairs[0] else "",
                *map(_difference, compared, pairs, (estimates[name].value for name in compared)),
            ]
        )
    return headers, rows


def notes(standing: Standing, quote: Quote) -> Iterator[str]:
    if len(standing.entries) > 1:
        yield " ".join(_winner(standing, name, quote) for name in standing.metrics)
    if standing.board.is_plane:
        yield from (_worst_point(entry, quote) for entry in standing.entries)
    for entry in standing.entries:
        if entry.origin.training_seed is not None:
            teacher = entry.origin.teacher
            how = f"first imitated {quote(teacher)}" if teacher else "was trained without imitation"
            alone = entry.agent != LEARNED or not standing.runs
            yield f"{quote(entry.agent)} {how}." + " Training seeds: 1." * alone
    if standing.runs:
        yield _spread(standing)
    yield from version_notes(standing, quote)


def version_notes(standing: Standing, quote: Quote) -> Iterator[str]:
    everyone = [*standing.entries, *standing.runs]
    for version in sorted({entry.version for entry in everyone} - {shepherd_gym.__version__}):
        agents = _listed(quote(entry.agent) for entry in everyone if entry.version == version)
        yield f"Measured with another version of shepherd-gym, {quote(version[:40])}: {agents}."


def _difference(metric: str, pair: Paired | None, mean: float | None) -> str:
    if pair is None:
        return ""
    text = format_metric(metric, pair.difference, like=mean)
    sign = "+" if (pair.difference.value or 0) > 0 else ""
    return sign + text + ("" if pair.ratio is None else f" (×{pair.ratio:.2f})")


def _winner(standing: Standing, metric: str, quote: Quote) -> str:
    found = lead(standing.entries, metric)
    best_rate = max(entry.success_rate for entry in standing.entries)

    def named(entry: Entry) -> str:
        # An agent that gives up on the hard episodes may still be quick on the others.
        caveat = metric != "success_rate" and entry.success_rate < best_rate
        return quote(entry.agent) + f" (which finishes {_percent(entry.success_rate)})" * caveat

    text = f"{_SUPERLATIVES[metric]}: {_listed(map(named, found.leaders)) or 'none'}"
    if found.close:
        text += f", not clearly ahead of {_listed(quote(entry.agent) for entry in found.close)}"
    return f"{text}."


def _worst_point(entry: Entry, quote: Quote) -> str:
    rates, worst = success_by_point(entry), worst_points(entry)
    figure = format_metric("success_rate", rates[worst[0]])
    counts = _episodes_each([entry.count(place) for place in entry.played])
    played = f"{quote(entry.agent)}, at {len(rates)} points with {counts}"
    if len(worst) == len(rates):
        return f"{played}: {figure} at every one."
    ties = f", and at {len(worst) - 1} more" if len(worst) > 1 else ""
    return f"{played}: at worst {figure}, at N = {worst[0][0]}, n = {worst[0][1]}{ties}."


def _spread(standing: Standing) -> str:
    dogs = standing.by_training_seed()
    estimates = [estimate_metrics(dog.pooled()) for dog in dogs]
    parts = [_episodes_each([len(dog.pooled().ticks) for dog in dogs])]
    for name in standing.metrics:
        if values := [value for each in estimates if (value := each[name].value) is not None]:
            show = _percent if name == "success_rate" else _figure
            parts.append(f"{METRICS[name].lower()} {_range(values, show)}")
    seeds = ", ".join(str(dog.origin.training_seed) for dog in dogs)
    return f"Training seeds: {len(dogs)} ({seeds}), with {', '.join(parts)}."


def _episodes_each(counts: Sequence[int]) -> str:
    return f"{_range(counts, '{:,}'.format)} episode{'s' * (max(counts) > 1)} each"


def _figure(value: float) -> str:
    return format_metric("mean_return", Estimate(value, None))


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _range(values: Sequence[float], show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([show(min(values)), show(max(values))]))


def _listed(words: Iterable[str]) -> str:
    *most, last = [*words] or [""]
    return f"{', '.join(most)} and {last}" if most else last
