"""An agent's episodes, cut into pieces and joined again."""

import itertools
import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_baselines.registry import shepherd_names
from shepherd_training.evaluation import Episodes, evaluate
from shepherd_training.jobs.pieces import Arrays, Piece
from shepherd_training.runs import Run, load_run
from shepherd_training.task import Task

# Small batches spend their time in Python, and one large piece would keep only one worker busy.
_LARGEST_PIECE = 250
_SMALLEST_TO_CUT = 64
_POLICY = "policy.zip"


def episode_pieces(
    task: Task,
    agent: str,
    seeds: Sequence[int],
    agent_params: Mapping[str, Any] | None = None,
    *,
    label: str | None = None,
    files: Mapping[str, bytes] | None = None,
) -> list[Piece]:
    """`evaluate` as pieces, whose results `join_episodes` takes.

    The cut depends on the number of seeds alone. `files` are `agent_files(agent)`, for callers
    that use one agent many times and want one copy of them.
    """
    if label is None:
        settings = {**task.keywords, **(agent_params or {})}
        label = f"{agent} on {task.name}" + (f" with {settings}" if settings else "")
    files = agent_files(agent) if files is None else files
    shared = {
        "env_id": task.env_id,
        "keywords": task.keywords,
        "agent": _POLICY if files else agent,
        "agent_params": agent_params,
    }
    return [
        Piece(
            play,
            shared | {"seeds": _packed(seeds[start:stop])},
            f"{label} (episodes {start} to {stop - 1})",
            files,
        )
        for start, stop in _cut(len(seeds))
    ]


def join_episodes(results: Sequence[Arrays]) -> Episodes:
    return Episodes(**{key: np.concatenate([part[key] for part in results]) for key in results[0]})


def agent_files(agent: str) -> dict[str, bytes]:
    """What a worker needs of a run folder or an SB3 zip; nothing for other agents."""
    path = Path(agent).expanduser()
    if agent.split(",")[0] in shepherd_names() or not path.exists():
        return {}
    folder, policy = (path, load_run(path).policy_path) if path.is_dir() else (path.parent, path)
    files = {_POLICY: policy.read_bytes()}
    if Run.exists(folder):
        files["run.json"] = (folder / "run.json").read_bytes()
    return files


def play(
    env_id: str,
    keywords: Mapping[str, Any],
    agent: str,
    agent_params: Mapping[str, Any] | None,
    seeds: list[int] | dict[str, int],
    files: Mapping[str, bytes] | None = None,
) -> Arrays:
    task = Task(env_id, keywords)
    if not files:
        return vars(evaluate(task, agent, _unpacked(seeds), agent_params))

    import torch

    torch.set_num_threads(1)  # or sums would round by the number of cores
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return vars(evaluate(task, Path(folder, agent), _unpacked(seeds), agent_params))


def _cut(count: int) -> list[tuple[int, int]]:
    """Equal parts, and an even number of them."""
    parts = 1 if count < _SMALLEST_TO_CUT else 2 * math.ceil(count / (2 * _LARGEST_PIECE))
    return list(itertools.pairwise(count * part // parts for part in range(parts + 1)))


def _packed(seeds: Sequence[int]) -> list[int] | dict[str, int]:
    if isinstance(seeds, range) and seeds.step == 1:
        return {"start": seeds.start, "stop": seeds.stop}
    return list(seeds)


def _unpacked(seeds: list[int] | dict[str, int]) -> Sequence[int]:
    return range(seeds["start"], seeds["stop"]) if isinstance(seeds, dict) else seeds
