import dataclasses
import functools

from shepherd_gym import extend as sg
from shepherd_gym.extend import HEADING_X, HEADING_Y, IDENTITY, X, Y


@dataclasses.dataclass(frozen=True, kw_only=True)
class GeeseParams(sg.Parameters):
    speed: float = sg.parameter(0.5, "A goose's step", unit="m/tick")
    dog_speed: float = sg.parameter(1.0, "A dog's top step", unit="m/tick", low=sg.POSITIVE)
    wariness: float = sg.parameter(15.0, "Distance at which geese flee", unit="m", low=sg.POSITIVE)
    pond_radius: float = sg.parameter(6.0, "Radius of the goal", unit="m", low=1, high=20)


class Geese(sg.Flock[GeeseParams]):
    """Geese potter about their gaggle's centre and flee dogs. Bring all to the pond at (0, 0)."""

    default_params = GeeseParams()
    default_num_sheep = 12
    default_action_repeat = 3
    default_max_ticks = 1000
    reward_weights = {"success": 2.0, "time": 0.01, "control": 0.005, "shaping": 1.0}

    @property
    def scales(self):
        return sg.Scales(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=self.params.pond_radius,
            field=50.0,
            reach=self.params.wariness,
            spacing=1.0,
            flock_radius=5.0,
            standoff=5.0,
            body_radius=0.3,
            dog_step=self.params.dog_speed,
        )

    def draw_start(self, rng):
        geese = rng.uniform(25, 45, (self.num_sheep, 2))
        return sg.Start(geese, dogs=rng.uniform(40, 60, (self.num_dogs, 2)))

    def advance(self, batch, ticks):
        _advance(*batch.arrays, ticks, self.constants, batch.workspace[0])

    @functools.cached_property
    def constants(self):
        return self.params.packed()


@sg.kernel
def _advance(episodes, sheep, dogs, obstacles, commands, ticks, constants, steps):
    params = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        while sg.tick_due(episode, ticks):
            _steer(episode, flock, dogs[env], params, steps)
            sg.move_sheep(episode, flock, obstacles[env], steps)
            sg.run_dogs(episode, dogs[env], obstacles[env], commands[env], params.dog_speed, 1.0)
            _, furthest = sg.furthest_sheep(flock, episode.num_sheep, 0.0, 0.0)
            sg.end_tick(episode, furthest < params.pond_radius)


@sg.inline
def _steer(episode, flock, dogs, params, steps):
    centre_x, centre_y = sg.centre(flock, episode.num_sheep)
    for goose in range(episode.num_sheep):
        x, y = flock[X, goose], flock[Y, goose]
        wish_x, wish_y = sg.direction(episode, 0, int(flock[IDENTITY, goose]))
        wish_x, wish_y = wish_x + 0.2 * (centre_x - x), wish_y + 0.2 * (centre_y - y)
        for dog in dogs:
            if sg.length(x - dog[X], y - dog[Y]) < params.wariness:
                away_x, away_y = sg.unit(x - dog[X], y - dog[Y])
                wish_x, wish_y = wish_x + away_x, wish_y + away_y
        flock[HEADING_X, goose], flock[HEADING_Y, goose] = sg.unit(wish_x, wish_y)
        steps[X, goose] = params.speed * flock[HEADING_X, goose]
        steps[Y, goose] = params.speed * flock[HEADING_Y, goose]
