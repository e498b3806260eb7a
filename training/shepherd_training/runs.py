"""The folder that a training run leaves."""

import contextlib
import dataclasses
import functools
import itertools
import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation

from shepherd_baselines.learned.network import MAX_FRAMES, Network
from shepherd_baselines.learned.sectors import Sectors
from shepherd_baselines.learned.sheep_list import Fields, with_rows_of
from shepherd_gym import parallel_env
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_float, check_int, check_name
from shepherd_gym.core.files import write_bytes, write_text
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.core.named_files import check_unedited, fingerprint
from shepherd_training.reports.formats import (
    FILES,
    check_shapes,
    files_entry,
    read_document,
    write_document,
)
from shepherd_training.reports.spreadsheets import read_numbers
from shepherd_training.sb3.algorithms import ALGORITHMS, load_sb3_policy
from shepherd_training.sb3.stacking import Encoder, StackingPolicy, Trends, encoded_space
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import as_command

MAX_STEPS = 10**12
RANDOMISATION = "practice"
"""The key under which recipes and runs store the flocks of domain randomisation."""
START, TEACHER = "start.npz", "teacher.npz"
"""In a run's folder: the weights that it began with, and its teacher's."""

_SETTINGS = "run.json"
_SHAPES = {"env": str, "keywords": dict, "hyperparameters": dict, "layout": {str: [int]}}
_HYPERPARAMETER_SHAPES = {
    "trends": list,
    "curriculum": [[dict]],
    "imitation": dict,
    "policy_kwargs": dict,
    RANDOMISATION: {str: int | float},
    "recipe": str,
    "track": str,
    "from": str,
}
_PROGRESS_COLUMNS = ("steps", "success_rate", "completion_step", "control_cost", "mean_return")

Progress = list[dict[str, float]]
"""The validation results so far. A mean over no successes is NaN."""


@dataclasses.dataclass(frozen=True)
class Run:
    """A training run's settings and files."""

    folder: Path
    task: Task
    algorithm: str
    steps: int
    seed: int
    hyperparameters: dict[str, Any]
    action_repeat: int | None
    layout: dict[str, tuple[int, ...]]
    """The fields that each dog observes."""
    copies: dict[str, bytes] = dataclasses.field(default_factory=dict, compare=False, repr=False)
    """Files for `save` to put in its folder, so that it outlives their originals."""

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / _SETTINGS).is_file()

    @property
    def method(self) -> str:
        """A text that is the same for runs that differ only in seed and folder."""
        task = self.task.env_id, self.task.keywords
        return json.dumps([task, self.algorithm, self.steps, self.hyperparameters], sort_keys=True)

    @property
    def has_ended(self) -> bool:
        return any(row["steps"] >= self.steps for row in self.read_progress())

    @property
    def frames(self) -> int:
        """How many rows the policy takes: the latest observations, or the last with its trends."""
        return len(self.trends) + int(self.hyperparameters.get("frames", 1))

    @property
    def trends(self) -> list[float]:
        """The steps over which the policy is shown each number's trend."""
        return list(self.hyperparameters.get("trends", []))

    @property
    def sees_sets(self) -> bool:
        """Whether the policy takes a list of sheep of any length and order."""
        return bool(self.hyperparameters.get("sheep_set"))

    @property
    def sectors(self) -> Sectors | None:
        """The encoder that stands before the policy's memory, if any."""
        scale = self.hyperparameters.get("sectors")
        return None if scale is None else Sectors(scale)

    @property
    def encoder(self) -> Encoder | None:
        return functools.partial(self.sectors, self.layout) if self.sectors else None

    @property
    def is_recurrent(self) -> bool:
        return bool(self.hyperparameters.get("recurrent"))

    @property
    def design(self) -> dict[str, str]:
        """Its `encoder` and `memory`, as `--set` names them."""
        encoders = {"sectors": self.sectors, "set": self.sees_sets}
        memories = {
            "recurrent": self.is_recurrent,
            "trends": self.trends,
            "frames": self.frames > 1,
        }
        return {
            setting: next((name for name, applies in kinds.items() if applies), "none")
            for setting, kinds in (("encoder", encoders), ("memory", memories))
        }

    @property
    def start(self) -> Network | None:
        """The weights that it fine-tunes, if any."""
        return Network.load(self.folder / START) if "from" in self.hyperparameters else None

    def as_policy(self, model: Any) -> StackingPolicy:
        """One of its models, for observations as the env gives them."""
        return StackingPolicy(model, self.frames, trends=self.trends, encoder=self.encoder)

    @property
    def curriculum(self) -> list[list[dict[str, Any]]]:
        """The settings of each stage of training."""
        return list(self.hyperparameters.get("curriculum", [[{}]]))

    @property
    def randomised_flocks(self) -> dict[str, float]:
        """Each flock's share of the envs, if the run has domain randomisation."""
        return dict(self.hyperparameters.get(RANDOMISATION, {}))

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """Each set of conditions that the policy was trained under, as keywords of the env."""
        found = [self._conditions_with(each) for stage in self.curriculum for each in stage]
        found += start.conditions if (start := self.start) else []
        return [each for place, each in enumerate(found) if each not in found[:place]]

    def _conditions_with(self, settings: dict[str, Any]) -> dict[str, Any]:
        """An id may have conditions by default. Where it is not installed, the keywords must do."""
        try:
            return self.task.with_settings(settings).components()[0].conditions.in_force
        except (ImportError, ValueError):
            return Conditions.among({**self.task.keywords, **settings}).in_force

    @property
    def flocks_met(self) -> dict[str, list[str]]:
        """In a scenario, the flocks that the policy was trained on, by level."""
        met = dict(start.flocks_met) if (start := self.start) else {}
        with contextlib.suppress(ImportError, ValueError):  # the id may not be installed
            for settings in itertools.chain(*self.curriculum) if self.task.is_scenario else ():
                task = self.task.with_settings(settings)
                flocks = self.randomised_flocks or task.flocks
                met[task.level] = sorted({*met.get(task.level, ()), *flocks})
        return met

    def layout_for(self, given: Fields) -> Fields:
        """The layout that the policy needs of an env that gives this one."""
        return with_rows_of(given, self.layout) if self.sees_sets or self.sectors else self.layout

    @property
    def policy_path(self) -> Path:
        """The checkpoint that did best on the validation episodes."""
        return self.folder / "policy.zip"

    @property
    def checkpoint_path(self) -> Path:
        """The latest checkpoint, from which training resumes."""
        return self.folder / "checkpoint.zip"

    @property
    def early_path(self) -> Path:
        """On a track, the last weights that had no more than a million steps."""
        return self.folder / "early.zip"

    @property
    def replay_buffer_path(self) -> Path:
        return self.folder / "replay_buffer.pkl"

    @property
    def imitation_path(self) -> Path:
        """The finished rounds of imitation, until there is a checkpoint."""
        return self.folder / "imitation.pt"

    @property
    def resume_advice(self) -> str:
        words = ["shepherd", "train", self.task.env_id, "--out", str(self.folder), "--resume"]
        return f"To go on: {as_command(words)}"

    def load_policy(self) -> Any:
        """The trained SB3 model. Loading unpickles, so load only runs that you trust."""
        if not self.policy_path.is_file():
            raise FileNotFoundError(f"{self.folder} has no policy yet. {self.resume_advice}")
        return load_sb3_policy(self.policy_path)

    def make_env(self, **keywords: Any) -> Any:
        """The env as the policy was trained on it, but for these keywords.

        It gives the policy its sectors, and its earlier frames or trends. A team's policy steers
        one dog, so its env is the PettingZoo one.
        """
        make = parallel_env if "mates" in self.layout or self.task.num_dogs > 1 else gym.make
        env: Any = make(self.task.env_id, **{**self.task.keywords, **keywords})
        if encoder := self.encoder:
            env = TransformObservation(env, encoder, encoded_space(env.observation_space, encoder))
        if self.trends:
            return Trends(env, self.trends)
        if self.frames == 1:
            return env
        return FlattenObservation(FrameStackObservation(env, self.frames, padding_type="zero"))

    def save(self) -> None:
        settings = {name: getattr(self, name) for name in _STORED}
        task = {"env": self.task.env_id, "keywords": self.task.keywords}
        path, files = self.folder / _SETTINGS, self.task.files
        if files and path.is_file():
            check_unedited(self.folder, read_document(path, "run").get(FILES), files)
        for name, content in self.copies.items():
            write_bytes(self.folder / name, content)
        write_document(path, "run", task | settings | files_entry(fingerprint(files)))

    @staticmethod
    def best_of(progress: Progress) -> dict[str, float]:
        """The row of `read_progress` whose checkpoint is kept as the policy."""
        return max(progress, key=lambda row: (row["success_rate"], row["mean_return"]))

    def steps_taken(self) -> int:
        """The most steps that its files record. PPO ends on a whole rollout, maybe past `steps`."""
        counts = [row["steps"] for row in self.read_progress()]
        counts += map(steps_in, filter(Path.is_file, (self.policy_path, self.checkpoint_path)))
        return int(max(counts, default=0))

    def read_progress(self) -> Progress:
        """Each validation's `steps`, `success_rate`, `mean_return`, time and effort."""
        path = self.folder / "progress.csv"
        if not path.is_file():
            return []
        progress = read_numbers(path, _PROGRESS_COLUMNS)
        if not all(0 <= row["success_rate"] <= 1 for row in progress):
            raise ValueError(f"{path} is damaged: a success_rate is not between 0 and 1.")
        if not all(0 <= row["steps"] < math.inf for row in progress):
            raise ValueError(f"{path} is damaged: its steps are not all counts.")
        return progress

    def write_progress(self, progress: Progress) -> None:
        rows = ([f"{row[name]:.12g}" for name in _PROGRESS_COLUMNS] for row in progress)
        text = "".join(",".join(cells) + "\n" for cells in (_PROGRESS_COLUMNS, *rows))
        write_text(self.folder / "progress.csv", text)


_STORED = [f.name for f in dataclasses.fields(Run) if f.name not in ("folder", "task", "copies")]


def steps_in(path: Path) -> int:
    """The steps from which an SB3 zip has learnt. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            return int(json.loads(archive.read("data"))["num_timesteps"])
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}.") from None


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open the folder that `shepherd train` wrote. This imports nothing that it names."""
    folder = Path(folder)
    if not Run.exists(folder):
        raise FileNotFoundError(f"{folder} is no run folder: it has no {_SETTINGS}.")
    stored = read_document(folder / _SETTINGS, "run", "env", "keywords", *_STORED)
    try:
        _check_settings(stored)
    except ValueError as error:
        raise ValueError(f"{folder / _SETTINGS} is damaged: {error}") from None
    stored["layout"] = {name: tuple(shape) for name, shape in stored["layout"].items()}
    task = Task(stored["env"], stored["keywords"])
    return Run(folder, task, **{name: stored[name] for name in _STORED})


def _check_settings(stored: dict[str, Any]) -> None:
    check_shapes(stored, _SHAPES)
    check_shapes(learner := stored["hyperparameters"], _HYPERPARAMETER_SHAPES)
    check_name("algorithm", stored["algorithm"], ALGORITHMS)
    check_int("steps", stored["steps"], 1, MAX_STEPS)
    check_int("seed", stored["seed"], 0, MAX_SEED)
    if stored["action_repeat"] is not None:
        check_int("action_repeat", stored["action_repeat"], 1, MAX_TICKS)
    check_int("frames", learner.get("frames", 1), 1, MAX_FRAMES - len(learner.get("trends", [])))
    if "sectors" in learner:
        Sectors(learner["sectors"]).size(stored["layout"])
    for steps in learner.get("trends", []):
        check_float("A trend's steps", steps, 1, MAX_TICKS)
