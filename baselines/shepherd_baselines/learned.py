"""The trained dogs that come with the package, and any other that was exported."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd, UnsuitableError
from shepherd_baselines.history import moved_on
from shepherd_baselines.network import SHEEP, Fields, Network, with_rows_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.engine.settings import Settings
from shepherd_gym.kernels.frames import turn_into_world
from shepherd_gym.models.base import Model
from shepherd_gym.models.strombom import Strombom, StrombomSplit
from shepherd_gym.observations.layout import describe_difference
from shepherd_gym.observations.sensor import Sensor
from shepherd_gym.scenarios.base import BatchScenario

SHIPPED = Path(__file__).with_name("weights")
_WHOLE_FLOCK = ("summary", "global")
_NEXT_DECISION = 2  # in a dog's memory, after the command that it holds; zero before the first


@dataclasses.dataclass(frozen=True, kw_only=True)
class LearnedParams(Parameters):
    weights: str | None = parameter(None, "A file from `shepherd export`; None for the env's own")


class Learned(Shepherd[LearnedParams]):
    """Senses and decides as it was trained to, whatever the env's frame and repeat."""

    default_params = LearnedParams()
    memory_size = _NEXT_DECISION + 1

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Any model may have weights."""

    def prepare(self, model: Model[Any]) -> None:
        simulation = self.simulation
        if self.params.weights:
            network = Network.load(Path(str(self.params.weights)).expanduser())
            senses = network.senses
        else:
            network, senses = self._shipped()
        self.network = network
        self.keywords_used = {**senses, "action_repeat": network.action_repeat}
        self._ticks_held = network.action_repeat or simulation.scenario.ticks_in_step
        self._sensor = self._make_sensor(senses)
        given = self._sensor.layout
        trained = with_rows_of(given, network.layout) if network.encoder else network.layout
        if difference := describe_difference(trained, given):
            raise UnsuitableError(
                f"it was trained {difference:.200}. {_remedy(trained, given)}, or train a dog on "
                "this env as it is, export it and set `weights`"
            )
        network.check_cost(given)
        shape = simulation.num_envs, model.num_dogs, network.frames, given.size
        if (count := math.prod(shape)) > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"This dog would remember {count:,} observed numbers in {shape[0]:,} envs, and "
                f"{MAX_BATCH_NUMBERS:,} are allowed. Play fewer episodes at once."
            )
        self._frames = np.zeros(shape, np.float32)

    def _shipped(self) -> tuple[Network, dict[str, Any]]:
        """The env's own dog, and the keywords by which it senses."""
        scenario, settings = self.simulation.scenario, self.simulation.settings
        if self.simulation.in_common_units:
            network = Network.load(_dog_for_job(scenario, settings.observation))
        else:
            network = Network.load(_shipped_dog(scenario.flock, settings.observation))
        # It must sense no more than the env allows: no more sheep, and no further.
        return network, {**network.senses, **settings.observation_settings}

    def _make_sensor(self, senses: dict[str, Any]) -> Sensor:
        setup, mates = self.simulation.setup, "mates" in self.network.layout
        return setup.make_sensor(Settings.from_keywords(setup.source, senses), mates)

    def decide(self, batch: Batch, commands: Array) -> None:
        held, next_decision = self.memory[..., :_NEXT_DECISION], self.memory[:, 0, _NEXT_DECISION]
        ticks = batch.episodes["tick"]
        due = (batch.episodes["status"] == RUNNING) & self._is_due(ticks, next_decision)
        if due.any():
            commands[due] = self.network(self._look(batch, due))
            if np.isnan(commands).any():
                raise ValueError("The dog's weights give an action that is not a number.")
            turn_into_world(batch.episodes, batch.dogs, commands, self._sensor.goal_frame, commands)
            held[due] = commands[due]
            next_decision[due] = ticks[due] + self._ticks_held
        commands[:] = held

    def _is_due(self, ticks: Array, planned: Array) -> Array:
        return ticks >= planned

    def _is_first(self, envs: Array) -> Array:
        """Which of these envs' episodes have had no decision yet."""
        is_first: Array = self.memory[envs, 0, _NEXT_DECISION] == 0
        return is_first

    def _look(self, batch: Batch, envs: Array) -> Array:
        """These envs' frames, with what the dogs see now as the latest."""
        seen = np.zeros_like(self._frames[:, :, 0], order="C")
        self._sense(batch, envs, seen)
        frames = moved_on(self._frames[envs], seen[envs], self._is_first(envs), self.network.trends)
        self._frames[envs] = frames
        return frames

    def _sense(self, batch: Batch, due: Array, out: Array) -> None:
        self._sensor.fill(batch, out)


def _remedy(trained: Fields, given: Fields) -> str:
    """What to change in the env, all at once. The file's command is nothing to recommend."""
    changes = []
    if ("rays" in trained) != ("rays" in given):
        changes.append("give the env `obstacles`" if "rays" in trained else "do without obstacles")
    if "mates" in given and "mates" not in trained:
        changes.append("set num_dogs=1")
    if trained.get(SHEEP) and SHEEP in given and trained[SHEEP][0] != given[SHEEP][0]:
        changes.append(f"set num_sheep={trained[SHEEP][0]}")
    return (" and ".join(changes) or "use the id that it was trained on").capitalize()


def _require_ours(kind: type) -> None:
    if not kind.__module__.startswith("shepherd_gym."):
        raise UnsuitableError("no dog comes trained for it. Export one, and set `weights`")


def _none_for(observation: str) -> UnsuitableError:
    return UnsuitableError(
        f"no dog comes trained for observation={observation!r} here. Set "
        "observation='summary', or export a dog of your own and set `weights`"
    )


def _dog_for_job(scenario: BatchScenario, observation: str) -> Path:
    _require_ours(kind := type(scenario))
    if observation not in _WHOLE_FLOCK:
        raise _none_for(observation)
    return SHIPPED / f"{kind.__name__}.npz"


def _shipped_dog(model: Model[Any], observation: str) -> Path:
    _require_ours(kind := type(model))
    if observation in (*_WHOLE_FLOCK, kind.default_keywords.get("observation")):
        name = "Strombom-plane" if _is_elsewhere_in_the_plane(model) else kind.__name__
        if kind is Strombom and model.num_dogs > 1:
            name = "Strombom-team"
        return SHIPPED / f"{name}.npz"
    if not (path := SHIPPED / f"{kind.__name__}-{observation}.npz").is_file():
        raise _none_for(observation)
    return path


def _is_elsewhere_in_the_plane(model: Model[Any]) -> bool:
    """Whether a Strömbom flock's size, neighbours or detection range are not its id's own."""
    if type(model) not in (Strombom, StrombomSplit):
        return False
    params, own = model.params, model.default_params
    setting = model.num_sheep, params.neighbours, params.detection_range
    return setting != (model.default_num_sheep, own.neighbours, own.detection_range)
