"""The default measure of how near a flock is to being herded."""

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.measures import centre, radii
from shepherd_gym.kernels.plane import length, unit

# A whole drive is then worth a few units of reward, whatever the model's lengths.
WORTH_OF_A_DRIVE = 3.0


@kernel
def herding_potential(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    packed_scales: Array,
    gathering_weight: float,
    point_weight: float,
) -> None:
    """Minus the work left: to reach the goal, to gather the flock, and to get behind it."""
    scales = packed_scales[0]
    for env in range(len(episodes)):
        episode, flock, count = episodes[env], sheep[env], episodes[env].num_sheep
        centre_x, centre_y = centre(flock, count)
        mean_radius, radius = radii(flock, count, centre_x, centre_y)
        to_gather = mean_radius + max(radius - scales.flock_radius, 0.0)

        out_x, out_y = centre_x - episode.goal_x, centre_y - episode.goal_y
        back_x, back_y = unit(out_x, out_y)
        point_x = centre_x + (radius + scales.standoff) * back_x
        point_y = centre_y + (radius + scales.standoff) * back_y
        to_point = 0.0
        for index in range(dogs.shape[1]):
            dog = dogs[env, index]
            to_point += length(dog[X] - point_x, dog[Y] - point_y) / dogs.shape[1]

        work = length(out_x, out_y) + gathering_weight * to_gather + point_weight * to_point
        work = work * count / episode.flock_size
        episode.potential = -WORTH_OF_A_DRIVE * work / scales.field
