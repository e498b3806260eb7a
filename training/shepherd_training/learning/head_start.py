"""What a run may begin with: a teacher to copy, or weights to fine-tune."""

from pathlib import Path
from typing import Any

from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.sheep_list import SheepList, with_rows_of
from shepherd_baselines.registry import make_policy
from shepherd_gym.observations.layout import describe_difference
from shepherd_training.evaluation.agents import NamedAgent, is_weights, parse_agent_or_weights
from shepherd_training.learning.export import export_agent
from shepherd_training.learning.hyperparameters import with_only
from shepherd_training.runs import TEACHER, Run
from shepherd_training.tasks.task import Task

NO_TEACHER = "none"
_ACTIVATIONS = {"tanh": "Tanh", "relu": "ReLU"}
_SET_WIDTH = 32


def parse_teacher(text: str) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Its entries in a recipe's `imitation`, and the files that a run keeps of it."""
    agent = parse_agent_or_weights(text)
    if not isinstance(agent, NamedAgent):
        raise ValueError(
            f"A teacher is a shipped or registered agent, a weights file, or {NO_TEACHER}, and not "
            f"{text}. `shepherd export` makes a weights file of a run."
        )
    weights, copies = agent.constants.get("weights"), {}
    if agent.name == "learned" and weights:
        copies[TEACHER] = Network.load(Path(str(weights)).expanduser()).as_bytes()
    return {"teacher": agent.name, "constants": dict(agent.constants)}, copies


def check_teacher(run: Run) -> None:
    """Raise unless it can play every flock that the run meets."""
    imitation = run.hyperparameters["imitation"]
    flocks = {"flock": list(run.randomised_flocks)} if run.randomised_flocks else {}
    for components in run.task.with_settings(flocks).components():
        make_policy(imitation["teacher"], components, imitation.get("constants"))


def load_start(text: str, task: Task) -> Network:
    """The network that `shepherd export` would make of this text, if PPO's policy can hold it."""
    if is_weights(text):
        knows_env = text.partition(",")[0] != "learned" or "weights=" in text
    else:
        knows_env = Path(text).is_dir() or Run.exists(Path(text).parent)
    network = export_agent(text, None if knows_env else task).network
    *hidden, last = network.layers
    activations = {layer.activation for layer in hidden}
    widths = [layer.weight.shape[1] for layer in network.encoder if layer.activation == "relu"]
    faults = {
        "a normaliser": network.normaliser,
        "frames that begin as copies of the first": network.padding != "zero",
        "the squashed actions of SAC or TD3": last.activation != "none",
        "no hidden layer": not (hidden or network.lstm),
        "mixed activations": len(activations) > 1 or "none" in activations,
        "a set encoder of another shape": network.encoder and widths != [_SET_WIDTH] * 2,
    }
    if found := [fault for fault, applies in faults.items() if applies]:
        raise ValueError(f"{text} cannot be fine-tuned, since it has {' and '.join(found)}.")
    return network


def shaped_as(recipe: dict[str, Any], start: Network) -> dict[str, Any]:
    """The hyperparameters, with the network's encoder, memory and layers."""
    *hidden, _ = start.layers
    widths = [gates.weight.shape[1] // 4 for gates in start.lstm]
    policy: dict[str, Any] = {"net_arch": widths + [layer.weight.shape[1] for layer in hidden]}
    policy["activation_fn"] = _ACTIVATIONS[hidden[0].activation if hidden else "tanh"]
    return with_only(
        recipe,
        sectors=start.sectors and start.sectors.goal_scale,
        sheep_set=bool(start.encoder),
        recurrent=bool(start.lstm),
        trends=start.trends,
        frames=start.frames - len(start.trends),
        policy_kwargs=recipe["policy_kwargs"] | policy,
    )


def check_start(run: Run, start: Network) -> None:
    text, senses = run.hyperparameters["from"], run.task.senses_in_full
    trained: Any = start.layout
    if start.takes_any_flock:
        SheepList.of(run.layout)
        trained = with_rows_of(run.layout, trained)
    if start.senses.get("frame", senses["frame"]) != senses["frame"]:
        raise ValueError(f"{text} was trained with frame={start.senses['frame']}: leave that out.")
    if difference := describe_difference(trained, run.layout):
        raise ValueError(f"{text} was trained {difference:.200}, so it does not fit this env.")
