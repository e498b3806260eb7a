"""Running a flock's ticks, with pauses for all that happens between them.

A flock's kernel runs until its episode's `pause_tick`. So a scenario that the flock has never
heard of can judge it, and a paper's id, which never pauses, pays nothing for that.
"""

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import CONTROL_COST, STEP_CONTROL_COST, Batch, X, Y
from shepherd_gym.engine.setup import Setup
from shepherd_gym.kernels.motion import tick_due

_IGNORED = -1


def run_ticks(setup: Setup, batch: Batch, ticks: int) -> None:
    """Make up to this many ticks of each running episode, under `batch.commands`."""
    if not setup.scenario.judged_apart:
        setup.model.advance(batch, ticks)
        return
    paid = batch.dogs[..., CONTROL_COST].copy()
    resumed = False
    while due := _resume(batch.episodes, ticks, resumed):
        if due == _IGNORED:
            raise ValueError(
                f"{type(setup.model).__name__}.advance must make its ticks while tick_due(episode, "
                "ticks), and end each with end_tick."
            )
        setup.model.advance(batch, ticks)
        setup.scenario.judge(batch)
        resumed = True
    _charge_commands(batch.episodes, batch.dogs, batch.commands, paid)


@kernel
def _resume(episodes: Array, ticks: int, resumed: bool) -> int:
    """Set each episode's next pause. Returns how many have ticks to make, or `_IGNORED`."""
    due = 0
    for episode in episodes:
        if resumed and (episode.tick > episode.pause_tick or tick_due(episode, ticks)):
            return _IGNORED
        episode.paused = 0
        step_end = (episode.tick // episode.ticks_in_step + 1) * episode.ticks_in_step
        episode.pause_tick = min(step_end, max(episode.max_ticks, episode.tick + 1))
        due += tick_due(episode, ticks)
    return due


@kernel
def _charge_commands(episodes: Array, dogs: Array, commands: Array, paid: Array) -> None:
    """Replace what the flock's tick has charged each dog since it had `paid`."""
    for env in range(len(episodes)):
        price = episodes[env].step_ticks * episodes[env].full_cost
        for index in range(dogs.shape[1]):
            x, y = commands[env, index, X], commands[env, index, Y]
            cost = price * (x * x + y * y)
            dogs[env, index, STEP_CONTROL_COST] = cost
            dogs[env, index, CONTROL_COST] = paid[env, index] + cost
