"""The batch as the dogs perceive it, which sensors and scripted shepherds both read."""

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import END_X, END_Y, START_X, START_Y, Batch, X, Y
from shepherd_gym.core.scales import Goal


def perceive(batch: Batch, goal: Goal) -> Batch:
    """A copy that is moved so that each episode's aim point lies on `goal`.

    Whoever herds to a flock's own goal thereby herds to the aim point of any scenario.
    """
    seen = batch.with_own("episodes", "sheep", "dogs", "obstacles")
    _move_aim(
        seen.episodes, seen.sheep, seen.dogs, seen.obstacles, float(goal.goal_x), float(goal.goal_y)
    )
    return seen


@kernel
def _move_aim(
    episodes: Array, sheep: Array, dogs: Array, obstacles: Array, goal_x: float, goal_y: float
) -> None:
    for env in range(len(episodes)):
        episode = episodes[env]
        dx, dy = goal_x - episode.goal_x, goal_y - episode.goal_y
        episode.goal_x, episode.goal_y = goal_x, goal_y
        for slot in range(episode.flock_size):
            sheep[env, X, slot] += dx
            sheep[env, Y, slot] += dy
        for dog in dogs[env]:
            dog[X], dog[Y] = dog[X] + dx, dog[Y] + dy
        for index in range(episode.num_obstacles):
            for row_x, row_y in ((START_X, START_Y), (END_X, END_Y)):
                obstacles[env, row_x, index] += dx
                obstacles[env, row_y, index] += dy
