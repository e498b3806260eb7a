"""Playing the episodes that entries lack."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from shepherd_training.evaluation.episodes import episodes_from
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.evaluation.match import tell_notes
from shepherd_training.experiments.leaderboard.boards import PLANNER
from shepherd_training.experiments.leaderboard.entries import SECONDS, SEED, Entry
from shepherd_training.jobs import Job, WorkItem, episode_items
from shepherd_training.jobs.episodes import agent_files, play
from shepherd_training.tasks.seeds import benchmark_seeds


@dataclasses.dataclass(frozen=True)
class Gap:
    """The missing episodes of one of an entry's tasks, as work items in their order."""

    entry: Entry
    place: int
    items: Sequence[WorkItem]


def find_gaps(entries: Sequence[Entry], cap: int) -> list[Gap]:
    """The gaps, the planner's last. Each is tried, so that a bad agent fails before any work."""
    return [gap for entry in sorted(entries, key=_is_planner) for gap in _gaps_of(entry, cap)]


def fill(gaps: Sequence[Gap], job: Job, on_item: Callable[[], object]) -> None:
    """Save episodes as soon as all before them are in, so that little is lost by stopping."""
    items = [item for gap in gaps for item in gap.items]
    owners = [number for number, gap in enumerate(gaps) for _ in gap.items]
    unsaved: list[list[int]] = [[] for _ in gaps]
    for index, owner in enumerate(owners):
        unsaved[owner].append(index)
    arrived = {}
    for index, arrays in job.as_finished(items):
        played = {name: array for name, array in arrays.items() if name != SECONDS}
        arrived[index] = episodes_from(played), float(arrays[SECONDS])
        gap, queue = gaps[owners[index]], unsaved[owners[index]]
        if index == queue[0]:
            while queue and queue[0] in arrived:
                gap.entry.append(gap.place, *arrived.pop(queue.pop(0)))
            gap.entry.save()
        on_item()


def timed_play(**arguments: Any) -> dict[str, Any]:
    """`play`, with the processor time that it took wherever it ran."""
    start = time.process_time()
    return play(**arguments) | {SECONDS: time.process_time() - start}


def _gaps_of(entry: Entry, cap: int) -> Iterator[Gap]:
    agent, files = entry.agent, agent_files(entry.agent)
    wanted = benchmark_seeds(SEED, min(cap, entry.board.episodes_for(agent)))
    for place, task in enumerate(entry.board.tasks):
        if not (seeds := wanted[entry.count(place) :]):
            continue
        loaded = load_agent(task, agent, 1, {})
        tell_notes(agent, loaded.notes_on(task))
        loaded.check_start(seeds[0])
        entry.senses = loaded.senses
        label, many = entry.trial(place).label, bool(entry.board.conditions)
        items = episode_items(task, agent, seeds, label=label, files=files, among_many=many)
        timed = [dataclasses.replace(item, function=timed_play) for item in items]
        yield Gap(entry, place, timed)


def _is_planner(entry: Entry) -> bool:
    return entry.agent.partition(",")[0] == PLANNER
