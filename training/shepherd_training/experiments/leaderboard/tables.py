"""The tables of the papers' boards, and those on how any board's agents were made."""

from collections.abc import Iterable, Sequence

import shepherd_gym
from shepherd_training.evaluation.metrics import METRICS, format_metric
from shepherd_training.experiments.leaderboard.boards import GENERALIST, LEARNED, OBSERVED
from shepherd_training.experiments.leaderboard.comparing import beats, paired
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import (
    Spread,
    Standing,
    success_by_point,
    worst_points,
)
from shepherd_training.reports.intervals import Estimate
from shepherd_training.reports.tables import Code, Row

LEADS = "Beats learned in"
CHANCE_LEGEND = "† marks a lead over `learned` that may be chance."
LEGEND = (
    "Intervals are 95 %. Δ is the agent's figure less that of the paper's shepherd, and × their "
    f"ratio, over the pairs: the episodes that both finish. {CHANCE_LEGEND}"
)
_SHORT_NAMES = {
    "success_rate": "success",
    "completion_step": "ticks",
    "control_cost": "cost",
    "mean_return": "return",
}


def metrics_row(standing: Standing, entry: Entry) -> Row:
    estimates = entry.estimates()
    row = {"Agent": Code(entry.agent), "Episodes": f"{len(entry.pooled().ticks):,}"}
    row |= {METRICS[name]: format_metric(name, estimates[name]) for name in standing.metrics}
    if standing.board.is_plane:
        rates, (first, *ties) = success_by_point(entry), worst_points(entry)
        row["Worst success"] = format_metric("success_rate", rates[first])
        row["At N, n"] = "{}, {}".format(*first) + (f" and {len(ties)} more" if ties else "")
    return row


def comparison_row(standing: Standing, entry: Entry) -> Row:
    """The agent against the paper's shepherd, and against the learned policy."""
    compared = {f"Δ {_SHORT_NAMES[m]}": m for m in standing.metrics if m != "success_rate"}
    row = {"Agent": Code(entry.agent)} | dict.fromkeys(["Pairs", *compared], "")
    for header, metric in compared.items():
        if pair := standing.against_paper(entry, metric):
            sign = "+" if (pair.difference.value or 0) > 0 else ""
            text = format_metric(metric, pair.difference, like=entry.estimates()[metric].value)
            row["Pairs"] = f"{pair.episodes:,}"
            row[header] = sign + text + ("" if pair.ratio is None else f" (×{pair.ratio:.2f})")
    return row | lead_column(standing, entry)


def lead_column(standing: Standing, entry: Entry) -> Row:
    """The metrics in which the agent beats the learned policy, by however little."""
    learned = standing.entry(LEARNED)
    leads = (
        _SHORT_NAMES[metric] + "†" * paired(entry, learned, metric).may_be_chance
        for metric in standing.metrics
        if learned and beats(entry, learned, metric)
    )
    return {LEADS: ", ".join(leads)}


def sight_rows(standings: Sequence[Standing]) -> list[Row]:
    """Each agent on the boards with partial sight, beside itself with its own senses."""
    bases = {each.board.name: each for each in standings}
    rows: dict[tuple[str, str], Row] = {}
    for standing in standings:
        if (base := standing.board.base) is None or standing.board.conditions:
            continue
        for entry in standing.own_entries:
            own = bases.get(base.name, standing).entry(entry.agent.replace(f",{OBSERVED}", ""))
            if standing.board.is_brief or OBSERVED in entry.agent:
                start = {"Board": base.name, "Agent": Code(entry.agent)}
                start["Own senses"] = _success_and_ticks(own) if own and own is not entry else "-"
                row = rows.setdefault((base.name, entry.agent), start)
                row[Code(standing.board.tasks[0].senses["observation"])] = _success_and_ticks(entry)
                row.pop("Episodes", None)  # so that it comes last
                row["Episodes"] = f"{len(entry.pooled().ticks):,}"
    return list(rows.values())


def _success_and_ticks(entry: Entry) -> str:
    found = entry.estimates()
    ticks = found["completion_step"].value
    return format_metric("success_rate", found["success_rate"]) + f", {ticks or 0:,.0f}" * bool(
        ticks
    )


def origin_tables(standings: Sequence[Standing]) -> dict[str, list[Row]]:
    """The tables on where the entries come from, by their titles."""
    outdated = [
        {"Board": at.board.name, "Agent": Code(entry.agent), "Version": Code(entry.version[:40])}
        for at in standings
        for entry in at.everyone
        if entry.version != shepherd_gym.__version__
    ]
    return {"Training": training_rows(standings), "Measured with another version": outdated}


def training_rows(standings: Sequence[Standing]) -> list[Row]:
    """Each trained policy's teacher and seeds, and its recipe's range over those seeds."""
    rows = []
    for standing in (each for each in standings if not each.board.conditions):
        spread = standing.spread
        for entry in standing.entries:
            seed, teacher = entry.origin.training_seed, entry.origin.teacher
            # `generalist` is Gather's `learned`, and with the tracker it is that of the base.
            if seed is not None and entry.agent not in (GENERALIST, f"{LEARNED},{OBSERVED}"):
                row = {"Board": standing.board.name, "Agent": Code(entry.agent)}
                row |= {"Imitated": Code(teacher) if teacher else "none", "Seeds": str(seed)}
                rows.append(row | (_ranges(spread) if spread and entry.agent == LEARNED else {}))
        if spread and not standing.entry(LEARNED):
            rows.append({"Board": standing.board.name, "Agent": "runs"} | _ranges(spread))
    return rows


def count_range(counts: Iterable[int]) -> str:
    ordered = sorted(counts)
    return _range(f"{ordered[0]:,}", f"{ordered[-1]:,}")


def _ranges(spread: Spread) -> Row:
    row = {"Seeds": ", ".join(map(str, spread.seeds)), "Episodes": count_range(spread.episodes)}
    for name, means in spread.figures.items():
        if means:
            row[METRICS[name]] = _range(_figure(name, min(means)), _figure(name, max(means)))
    return row


def _figure(metric: str, value: float) -> str:
    if metric == "success_rate":
        return f"{100 * value:.1f} %"
    return format_metric(metric, Estimate(value, None))


def _range(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
