"""The entries that a command asks for. All are checked here, and nothing is written."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from shepherd_baselines.policy import UnsuitableError
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.files import contents
from shepherd_training.evaluation.agents import NamedAgent, agent_in, parse_agent
from shepherd_training.experiments.leaderboard.boards import Board, all_boards, cell_name
from shepherd_training.experiments.leaderboard.entries import Entry, agent_path, run_path
from shepherd_training.experiments.leaderboard.origins import Origin, is_scripted, origin_of
from shepherd_training.experiments.stress.in_distribution import inside_training, training_record
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.reports.formats import check_unused
from shepherd_training.runs import load_run


def check_folder(folder: Path) -> None:
    if not any((folder / board.name).is_dir() for board in all_boards()):
        check_unused(folder, "choose a new one, or one that holds a leaderboard")


def plan_agents(
    folder: Path, boards: Sequence[Board], agents: Sequence[str], tell: Callable[[str], None]
) -> list[Entry]:
    """The `agents` and each board's own shepherd on these boards.

    Without agents, each board's own play. Without boards, the agents play on their own boards.
    """
    at_home = {agent for board in all_boards() for agent in board.agents}
    if not boards and (unknown := [agent for agent in agents if agent not in at_home]):
        raise ValueError(
            f"Name the envs on which {unknown[0]} is to play. Only these have boards of their "
            f"own: {', '.join(sorted(at_home))}."
        )
    entries: dict[Path, Entry] = {}
    for board in boards or all_boards():
        chosen = [agent for agent in agents or board.agents if boards or agent in board.agents]
        for agent in dict.fromkeys([*chosen, board.shepherd] if chosen else []):
            home = board.base if board.base and is_scripted(agent) else board
            path = agent_path(folder, home, agent)
            try:
                entries[path] = _open_entry(home, agent, path)
            except UnsuitableError as reason:
                if boards and agent in agents:
                    raise UnsuitableError(f"On {board.name}: {reason}") from None
                tell(f"Left out on {board.name}: {reason}")
    return list(entries.values())


def plan_runs(folder: Path, boards: Sequence[Board], runs: Path) -> list[Entry]:
    """The run folders at any depth under `runs`/BOARD, for these boards or for all."""
    known = [board.name for board in all_boards()]
    for place in contents(runs):
        if place.is_dir() and not place.name.startswith("."):
            check_name("board for --runs", place.name, known)
    entries = [entry for board in boards or all_boards() for entry in _runs_of(folder, board, runs)]
    if not entries:
        example = runs / (boards or all_boards())[0].name
        raise FileNotFoundError(f"There are no run folders under a board's name, as in {example}.")
    return entries


def _runs_of(folder: Path, board: Board, runs: Path) -> Iterator[Entry]:
    seen: dict[int, Path] = {}
    for settings in sorted((runs / board.name).rglob("run.json")):
        run, env = load_run(settings.parent), board.tasks[0].name
        if run.task.name != env:
            raise ValueError(f"{run.folder} was trained on {run.task.name}, not on {env}.")
        if seen.setdefault(run.seed, run.folder) != run.folder:
            raise ValueError(f"{seen[run.seed]} and {run.folder} both have the seed {run.seed}.")
        yield _open_entry(board, agent_in(run.folder), run_path(folder, board, run.seed))


def _open_entry(board: Board, agent: str, path: Path) -> Entry:
    """An entry with the episodes that are stored, if they are this agent's."""
    entry = Entry(board, agent, path, _origin_on(board, agent))
    if not path.exists():
        return entry
    stored = Entry.load(board, path)
    if stored.version != entry.version:
        entry.supersedes = True
    elif stored.origin.fingerprint is None:
        # Without a fingerprint, only a shepherd's bare name and constants say what was played.
        named = isinstance(parse_agent(agent), NamedAgent) and not agent_files(agent)
        entry.supersedes = not (named and stored.agent == agent)
    elif stored.origin.fingerprint != entry.origin.fingerprint:
        raise ValueError(
            f"{path} was measured with other weights or constants than {agent} has now, or with "
            "other code. Delete it to measure again, or choose another folder."
        )
    if not entry.supersedes:
        entry.played, entry.seconds = stored.played, stored.seconds
    return entry


def _origin_on(board: Board, agent: str) -> Origin:
    if board.conditions:
        origin = origin_of(agent, board.tasks[0])
        cells = dict(zip(board.conditions, board.tasks, strict=True))
        marks = inside_training(agent, board.tasks[0], cells)
        inside = [name for name in marks if marks[name]]
        return dataclasses.replace(origin, inside_training=inside if marks else None)
    origins = [origin_of(agent, task) for task in board.tasks]
    if not is_scripted(agent) and len(set(origins)) > 1:
        raise UnsuitableError(f"{agent} is not one and the same dog at every point.")
    if board.is_scenario and (record := training_record(agent, board.tasks[0])):
        met = record.flocks_met
        inside = [cell_name(at) for at in board.tasks if at.flocks[0] in met.get(at.level, ())]
        return dataclasses.replace(origins[0], inside_training=inside if met else None)
    return origins[0]
