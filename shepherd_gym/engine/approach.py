"""`keep_off`: how near the dogs come to the sheep. It watches the true state, and moves nothing."""

import math

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import RUNNING, X, Y
from shepherd_gym.kernels.measures import nearest_sheep


@kernel
def note_approach(
    episodes: Array, sheep: Array, dogs: Array, counts: Array, reach: float, keep_off: float
) -> None:
    """Measure the episodes that have just made a tick, and those that have just begun.

    `counts` are the sheep that were on the field before it, so one that has just left counts too.
    """
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.paused or (episode.status == RUNNING and not episode.tick):
            nearest = math.inf
            for dog in dogs[env]:
                nearest = min(nearest, nearest_sheep(sheep[env], counts[env], dog[X], dog[Y])[1])
            nearest /= reach
            if episode.step_ticks <= 1:
                episode.step_approach, episode.step_intrusions = math.inf, 0
            episode.step_approach = min(episode.step_approach, nearest)
            if not episode.tick:  # where a dog starts is not its doing
                episode.closest_approach, episode.intrusions = math.inf, 0
                episode.last_intrusion = -1
            else:
                episode.closest_approach = min(episode.closest_approach, nearest)
                step = (episode.tick - 1) // episode.ticks_in_step
                if nearest < keep_off and step != episode.last_intrusion:
                    episode.last_intrusion = step
                    episode.intrusions += 1
                    episode.step_intrusions += 1
