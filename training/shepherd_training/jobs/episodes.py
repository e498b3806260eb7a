"""An agent's episodes, cut into work items and joined again."""

import itertools
import json
import math
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_training.evaluation.agents import (
    ImportedAgent,
    NamedAgent,
    SavedAgent,
    exists,
    parse_agent,
)
from shepherd_training.evaluation.episodes import (
    KEEP_OFF_KINDS,
    KINDS,
    Episodes,
    episodes_from,
    evaluate,
)
from shepherd_training.evaluation.sb3_import import zoo
from shepherd_training.evaluation.sb3_import.normaliser import NORMALISER, find_normaliser
from shepherd_training.jobs.own_code import own_code
from shepherd_training.jobs.work_items import Arrays, WorkItem, concatenated
from shepherd_training.tasks.task import Task, agent_keywords

# Small batches spend their time in Python, and one large item would keep only one worker busy.
_LARGEST_ITEM = 250
_SMALLEST_TO_CUT = 64
_POLICY, _RUN, _WEIGHTS = "policy.zip", "run.json", "weights.npz"
_WEIGHTS_CONSTANT, _NORMALISER_CONSTANT = "weights", "normaliser"
_NAMED_NORMALISER = "normaliser.pkl"
_OWN = "constant-"
_WRAPPERS = "wrappers.json"  # no worker reads it: it makes their code part of the agent's content


def episode_items(
    task: Task,
    agent: str,
    seeds: range,
    agent_params: Mapping[str, Any] | None = None,
    *,
    label: str | None = None,
    files: Mapping[str, bytes] | None = None,
    among_many: bool = False,
) -> list[WorkItem]:
    """`evaluate` as work items, whose results `join_episodes` takes.

    The cut does not depend on the workers. `files` are `agent_files(agent)`, for callers that use
    one agent many times and want one copy of them. `among_many` says that other items will keep
    the workers busy, so these can be as few, and as quick, as their size allows.
    """
    label = label or describe_play(task, agent, agent_params or {})
    if files is None or {_WEIGHTS_CONSTANT, _NORMALISER_CONSTANT} & (agent_params or {}).keys():
        files = agent_files(agent, agent_params)
    # Paths stay behind: they mean nothing on a worker, and are no part of the work.
    if own := _own_files(files):
        imported = parse_agent(agent)
        agent = imported.reference
        agent_params = {**imported.constants, **(agent_params or {}), **own}
    elif _POLICY in files:
        if constants := parse_agent(agent).constants:
            agent_params = {**constants, **(agent_params or {})}
        if _NAMED_NORMALISER in files:
            agent_params = {**(agent_params or {}), _NORMALISER_CONSTANT: _NAMED_NORMALISER}
        agent = _POLICY
    elif _WEIGHTS in files:
        named = parse_agent(agent)
        agent = named.name
        agent_params = {**named.constants, **(agent_params or {}), _WEIGHTS_CONSTANT: _WEIGHTS}
    shared = {
        "env_id": task.env_id,
        "keywords": task.keywords,
        "agent": agent,
        "agent_params": agent_params,
    }
    task_files, kinds = task.files, column_kinds(task.is_scenario, task.keeps_off)
    return [
        WorkItem(
            play,
            shared | {"seeds": {"start": seeds.start + start, "stop": seeds.start + stop}},
            f"{label} (episodes {start} to {stop - 1})",
            files,
            stop - start,
            kinds,
            task_files,
        )
        for start, stop in _cut(len(seeds), among_many)
    ]


def column_kinds(in_scenario: bool, keeps_off: bool) -> dict[str, type]:
    kinds = KINDS | ({"progress": float, "flock": str} if in_scenario else {})
    return kinds | (KEEP_OFF_KINDS if keeps_off else {})


def describe_play(task: Task, agent: str, agent_params: Mapping[str, Any]) -> str:
    settings = {**task.keywords, **agent_params}
    return f"{agent} on {task.name}" + (f" with {settings}" if settings else "")


def join_episodes(results: Sequence[Arrays]) -> Episodes:
    return episodes_from(concatenated(results))


def agent_files(agent: str, agent_params: Mapping[str, Any] | None = None) -> dict[str, bytes]:
    """What a worker needs of a run folder, a zip, weights, or files that constants name."""
    paths = {}
    match parse_agent(agent):
        case SavedAgent(policy, None, constants):
            return _files_of_zip(policy, {**constants, **(agent_params or {})})
        case SavedAgent(policy, run) if run:
            paths = {_POLICY: policy, _RUN: run.folder / _RUN}
        case NamedAgent("learned" | "generalist", constants):
            if weights := {**constants, **(agent_params or {})}.get(_WEIGHTS_CONSTANT):
                paths = {_WEIGHTS: Path(str(weights)).expanduser()}
        case ImportedAgent(_, constants):
            for name, value in {**constants, **(agent_params or {})}.items():
                if name not in agent_keywords() and (path := _file_named(name, value)):
                    paths[f"{_OWN}{name}={path.name}"] = path
    return {name: path.read_bytes() for name, path in paths.items()}


def _file_named(constant: str, value: Any) -> Path | None:
    if not (isinstance(value, str) and exists(value)):
        return None
    if (path := Path(value).expanduser()).is_file():
        return path
    if value.isidentifier():  # a plain word, which a folder happens to share
        return None
    raise ValueError(
        f"{constant}={value} must name a single file, which goes to the workers and is checked "
        "for changes."
    )


def _own_files(files: Iterable[str]) -> dict[str, str]:
    """By constant, the files that a user's own agent names."""
    return {name[len(_OWN) :].partition("=")[0]: name for name in files if name.startswith(_OWN)}


def _files_of_zip(policy: Path, constants: Mapping[str, Any]) -> dict[str, bytes]:
    """The zip and what goes with it, under the names by which a worker will find them."""
    paths, files = {_POLICY: policy}, {}
    if folder := zoo.zoo_folder(policy):
        paths |= {name: folder / name for name in zoo.FILES}
        if code := own_code(zoo.wrapper_modules(folder)):
            files[_WRAPPERS] = json.dumps(code).encode()
    if named := constants.get(_NORMALISER_CONSTANT):
        paths[_NAMED_NORMALISER] = Path(str(named)).expanduser()
    elif _NORMALISER_CONSTANT not in constants and (found := find_normaliser(policy)):
        paths[NORMALISER] = found
    return files | {name: path.read_bytes() for name, path in paths.items()}


def play(
    env_id: str,
    keywords: Mapping[str, Any],
    agent: str,
    agent_params: Mapping[str, Any] | None,
    seeds: Mapping[str, int],
    files: Mapping[str, bytes] | None = None,
) -> Arrays:
    task, episodes = Task(env_id, keywords), range(seeds["start"], seeds["stop"])
    params = dict(agent_params or {})
    if not files:
        return vars(evaluate(task, agent, episodes, params))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        if own := {_WEIGHTS_CONSTANT: _WEIGHTS} if _WEIGHTS in files else _own_files(files):
            params |= {constant: str(Path(folder, name)) for constant, name in own.items()}
            return vars(evaluate(task, agent, episodes, params))
        import torch

        torch.set_num_threads(1)  # or sums would round by the number of cores
        if _NAMED_NORMALISER in files:
            params[_NORMALISER_CONSTANT] = Path(folder, _NAMED_NORMALISER)
        return vars(evaluate(task, Path(folder, _POLICY), episodes, params))


def _cut(count: int, among_many: bool) -> list[tuple[int, int]]:
    """Equal parts, and an even number of them if they are to keep the workers busy."""
    multiple = 1 if among_many or count < _SMALLEST_TO_CUT else 2
    parts = multiple * max(math.ceil(count / (multiple * _LARGEST_ITEM)), 1)
    return list(itertools.pairwise(count * part // parts for part in range(parts + 1)))
