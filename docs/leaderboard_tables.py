"""The tables of leaderboard.md, which are shorter than those of `shepherd leaderboard`."""

import statistics

from shepherd_training.evaluation.metrics import format_metric
from shepherd_training.experiments.leaderboard import drawing, scenarios
from shepherd_training.experiments.leaderboard.boards import LEARNED, OBSERVED, STRESS_SUFFIX, Board
from shepherd_training.experiments.leaderboard.stress import profile_of
from shepherd_training.experiments.leaderboard.tables import LEADS, lead_column
from shepherd_training.experiments.stress.drawing import draw_heat_map
from shepherd_training.reports.tables import Code, markdown_code, markdown_table, tabulate

IMAGES = "images/leaderboard"
FEWEST_SUCCESSES = 10
TITLES = {"completion_step": "Ticks", "control_cost": "Cost"}


def parts(standings, folder):
    """The page's generated parts by their marks. Their pictures are drawn under `folder`."""
    plain = [each for each in standings if not each.board.has_cells]
    by_sight = [each for each in plain if each.board.base]
    return {
        "scenarios": "\n".join(scenario(each) for each in standings if each.board.is_scenario),
        "report": papers([each for each in plain if not each.board.base], folder),
        "eyes": through_the_tracker(by_sight),
        "trained by sight": table(
            {"Board": each.board.name} | figures(each.entry(LEARNED))
            for each in by_sight
            if each.entry(LEARNED)
        ),
        "stress": stress([each for each in standings if each.board.conditions], folder),
    }


def table(rows):
    return markdown_table(*tabulate(list(rows)))


def percent(share):
    return f"{round(100 * share, 1):g}"


def scenario(standing):
    rows = scenarios.scenario_rows(standing)
    for row in rows:
        del row["Episodes each"]
    return f"### {standing.board.name}\n\n{table(rows)}"


def figures(entry):
    estimates = entry.estimates()
    if not entry.board.has_flock:
        return {"Return": format_metric("mean_return", estimates["mean_return"])}
    enough = entry.pooled().success.sum() >= FEWEST_SUCCESSES
    return {"Success": percent(entry.success_rate)} | {
        title: format_metric(name, estimates[name]) if enough else "-"
        for name, title in TITLES.items()
    }


def sure_leads(standing, entry):
    leads = lead_column(standing, entry)[LEADS].split(", ")
    return {LEADS: ", ".join(lead for lead in leads if not lead.endswith("†"))}


def about(standing):
    board, teacher = standing.board, standing.entry(LEARNED).origin.teacher
    if not board.is_random:
        return "Nothing here is random."
    notes = [board.about]
    if board.is_plane:
        counts = (f"{board.episodes_for(agent)} for `{agent}`" for agent in board.agents)
        notes.append(f"The episodes at each point are {' and '.join(counts)}.")
    elif board.episodes != Board.episodes:
        notes.append(f"Each agent plays {board.episodes} episodes.")
    if teacher and not board.name.endswith("-all"):
        notes.append(f"`learned` first imitated {markdown_code(teacher)}.")
    return " ".join(filter(None, notes))


def papers(standings, folder):
    plotted = [each for each in standings if each.board.has_flock and not each.board.is_plane]
    drawing.draw_ticks_and_cost(plotted, folder / IMAGES / "ticks-and-cost.png")
    blocks = [f"![Control cost against ticks]({IMAGES}/ticks-and-cost.png)"]
    for standing in standings:
        rows = (
            {"Agent": Code(entry.agent)} | figures(entry) | sure_leads(standing, entry)
            for entry in standing.entries
        )
        blocks += [f"### {standing.board.name}", about(standing), table(rows).rstrip()]
        if standing.board.is_plane:
            drawing.draw_plane(standing, folder / IMAGES / "plane.png")
            blocks.append(f"![Success at each point of the plane]({IMAGES}/plane.png)")
    return "\n\n".join(filter(None, blocks)) + "\n"


def through_the_tracker(standings):
    cells = {}
    for standing in standings:  # `knn` comes before `vision`
        for entry in standing.own_entries:
            if entry.agent.endswith(OBSERVED):
                row = cells.setdefault(standing.board.base.name, {})
                row.setdefault(entry.agent.partition(",")[0], []).append(entry.success_rate)
    return table(
        {"Id": name} | {Code(agent): ", ".join(map(percent, pair)) for agent, pair in row.items()}
        for name, row in cells.items()
    )


def stress(standings, folder):
    rows, profiles = [], {}
    for standing in standings:
        name, row = standing.board.name.removesuffix(STRESS_SUFFIX), {}
        for entry in standing.entries:
            profile = profile_of(entry)
            rates = [rate.value for rate in profile.rates.values()]
            row[Code(entry.agent)] = f"{percent(statistics.fmean(rates))} ({percent(min(rates))})"
            if entry.board.name == standing.board.name:
                profiles[f"{name}: {entry.agent}"] = profile
        rows.append({"Board": name} | row)
    draw_heat_map(list(profiles.values()), list(profiles), folder / IMAGES / "stress.png")
    return f"{table(rows)}\n![Success under each perturbation]({IMAGES}/stress.png)\n"
