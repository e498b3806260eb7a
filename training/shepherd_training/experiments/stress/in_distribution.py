"""The test of whether a condition is in the distribution that a policy was trained on."""

from collections.abc import Iterable, Mapping
from typing import Any

from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.policy import Learned
from shepherd_baselines.registry import make_policy
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.conditions.variation import NUM_SHEEP, Variation
from shepherd_gym.engine.components import Components
from shepherd_training.evaluation.agents import NamedAgent, SavedAgent, parse_agent
from shepherd_training.evaluation.sb3_import.zoo import read_zoo_settings, zoo_folder
from shepherd_training.runs import Run
from shepherd_training.tasks.task import Task

_AMOUNTS = ("individuality", "action_noise", "sensor_noise", "sensor_dropout")
"""The conditions in which training at one amount covers any smaller amount."""


def inside_training(agent: str, task: Task, conditions: Mapping[str, Task]) -> dict[str, bool]:
    """By condition, whether the agent was trained under it. Empty if that is not on record."""
    if (trained := trained_conditions(agent, task)) is None:
        return {}
    return {name: is_in_distribution(at.components(), trained) for name, at in conditions.items()}


def trained_conditions(agent: str, task: Task) -> list[dict[str, Any]] | None:
    """Each set of conditions that the agent was trained under; None if they are not on record."""
    if record := training_record(agent, task):
        # A scenario's dog has met no condition on a paper's id, nor on a flock that is new to it.
        met = {flock for flocks in record.flocks_met.values() for flock in flocks}
        is_unseen = met and not (task.flocks and met.issuperset(task.flocks))
        return [] if is_unseen else record.conditions
    if isinstance(saved := parse_agent(agent), SavedAgent) and (folder := zoo_folder(saved.path)):
        return [Conditions.among(read_zoo_settings(folder).keywords).in_force]
    return None


def training_record(agent: str, task: Task) -> Network | Run | None:
    """The weights or the run that tell how the agent was trained."""
    match parse_agent(agent):
        case NamedAgent(name, constants):
            policy = make_policy(name, task.components()[0], constants)
            return (
                policy.network if isinstance(policy, Learned) and policy.network.command else None
            )
        case SavedAgent(_, run):
            return run
    return None


def is_in_distribution(flocks: list[Components], trained: Iterable[Mapping[str, Any]]) -> bool:
    """Whether one of the `trained` sets holds all of these components' conditions at once."""
    return any(all(_holds(Conditions.of(each), own) for own in flocks) for each in trained)


def _holds(trained: Conditions, components: Components) -> bool:
    tested = components.conditions
    turned_by_nothing = (trained.start, tested.start) == ("anywhere", "paper")
    return (
        (trained.start == tested.start or turned_by_nothing)
        and trained.max_acceleration == tested.max_acceleration
        and trained.max_turn_rate == tested.max_turn_rate
        and _within(tested.delay_range, trained.delay_range)
        and all(getattr(tested, name) <= getattr(trained, name) for name in _AMOUNTS)
        and _draws_all(trained.vary, components)
    )


def _draws_all(vary: Any, components: Components) -> bool:
    """Whether `vary` could draw every flock that the components can."""
    tested = components.conditions.vary
    if not (isinstance(vary, Mapping) or isinstance(tested, Mapping)):
        return bool(tested <= vary)
    flock, met = components.scenario.flock, components.sampler.variation.ranges
    try:
        known = Variation(components.scenario, vary).ranges
    except ValueError:  # the ranges are of another kind of flock
        return False
    nominal = vars(flock.params) | {NUM_SHEEP: flock.num_sheep}
    return all(
        _within(*(ranges.get(name, (nominal[name],) * 2) for ranges in (met, known)))
        for name in met | known
    )


def _within(inner: tuple[Any, ...], outer: tuple[Any, ...]) -> bool:
    return bool(outer[0] <= inner[0] and inner[1] <= outer[1])
