"""`max_turn_rate`, against a statement of a differential drive in angles."""

import numpy as np
import pytest

from shepherd_baselines.steering.turning import after_delay
from shepherd_baselines.tracking.belief import Belief, as_complex, believed_components
from shepherd_gym import extend as sg
from shepherd_gym.core.batch import HEADING_X, HEADING_Y
from shepherd_gym.envs.single import ShepherdEnv
from tests.conditions.flocks import Drifters, drifters
from tests.helpers import started

ORDERS = np.random.default_rng(3).uniform(-0.7, 0.7, (8, 4)).repeat(12, axis=0)


def drive(heading, commands, degrees, max_change=np.inf):
    """The headings and velocities after each tick, as complex numbers."""
    velocity, track = 0j, []
    for command in commands:
        change = command - velocity
        wanted = velocity + change * min(1, max_change / max(abs(change), 1e-30))
        off = np.angle(wanted / heading)
        turn = np.clip(off, -np.radians(degrees), np.radians(degrees))
        heading *= np.exp(1j * turn)
        velocity = heading * abs(wanted) * max(np.cos(off - turn), 0)
        track.append((heading, velocity))
    return np.array(track).T


def poses(env, actions):
    """Places and headings, each (steps + 1, dogs)."""
    states = [env.state]
    for action in actions:
        env.step(action)
        states.append(env.state)
    return as_complex(
        np.array([(state.dogs, state.dog_headings) for state in states]).swapaxes(0, 1)
    )


@pytest.mark.parametrize(("make", "ticks"), [(started, 5), (drifters, 2)])
@pytest.mark.parametrize("acceleration", [np.inf, 0.4])
def test_each_dog_of_a_team_is_a_differential_drive(make, ticks, acceleration):
    env = make(max_turn_rate=45, max_acceleration=acceleration, action_repeat=1, num_dogs=2)
    places, headings = poses(env, ORDERS)
    for dog in range(2):
        commands = as_complex(ORDERS[:, 2 * dog :])
        wanted, velocities = drive(headings[0, dog], commands, 45 / ticks, acceleration / ticks)
        np.testing.assert_allclose(headings[1:, dog], wanted, atol=1e-5)
        np.testing.assert_allclose(np.diff(places[:, dog]), 1.5 * velocities, atol=1e-5)
        assert abs(np.diff(velocities)).max() <= acceleration / ticks + 1e-9
    assert env.state.control_cost == pytest.approx(
        np.square(ORDERS).sum() * env.state.params["dog_speed"] ** 2
    )


def test_a_dog_that_turns_on_the_spot_loses_sight_of_the_flock():
    env = started(max_turn_rate=40, observation="vision", blind_angle=300, num_sheep=1)
    seen = env.layout.unpack(
        env.reset(seed=0, options={"sheep": [[90, 90]], "dogs": [[110, 110]]})[0]
    )
    assert seen["sheep"][0, -1] == 1
    facing, away = as_complex(seen["heading"]), np.array([0.7, 0.6])
    seen = env.layout.unpack(env.step(away)[0])
    assert env.state.dogs.tolist() == [[110, 110]]
    assert abs(np.angle(as_complex(seen["heading"]) / facing, deg=True)) == pytest.approx(40, 1e-4)
    assert not seen["sheep"].any()


@pytest.mark.parametrize(("rate", "own"), [(10, 360), (1000, 100)])
def test_the_pasture_keeps_the_tighter_of_two_limits(rate, own):
    keywords = {"max_turn_rate": rate, "params": {"dog_turn_rate": own}, "action_repeat": 1}
    env = started("Shepherd-Pasture-v0", num_sheep=5, **keywords)
    _, headings = poses(env, ORDERS[:, :2])
    most = min(rate / env.simulation.scenario.ticks_in_step, own * env.params.time_step)
    turns = np.angle(headings[1:] / headings[:-1], deg=True)
    assert abs(turns).max() == pytest.approx(most, 1e-4)


class Stubborn(Drifters):
    def advance(self, batch, ticks):
        super().advance(batch, ticks)
        batch.dogs[..., [HEADING_X, HEADING_Y]] = 1.0, 0.0


def test_a_flock_that_writes_the_heading_cannot_undo_a_turn():
    env = ShepherdEnv(Stubborn, max_turn_rate=30)
    env.reset(seed=0)
    np.testing.assert_array_equal(
        poses(env, ORDERS[:20, :2]), poses(drifters(max_turn_rate=30), ORDERS[:20, :2])
    )


@sg.kernel
def _foresee(episodes, dogs, pipelines):
    return after_delay(episodes[0], dogs[0, 0], pipelines[0, 0])


def test_a_shepherd_foresees_where_the_commands_under_way_lead():
    env = started(max_turn_rate=45, delay=2, action_repeat=1)
    place = poses(env, ORDERS[:17, :2])[0, -1, 0]
    batch = env.simulation.batch
    x, y, *heading = _foresee(batch.episodes, batch.dogs, batch.pipelines)
    later = poses(env, np.zeros((10, 2)))[:, -1, 0]
    np.testing.assert_allclose(later, [place + 1.5 * complex(x, y), complex(*heading)])


def test_a_belief_keeps_its_bearings_through_turns():
    env = started(max_turn_rate=45, observation="knn", frame="goal")
    own = env.simulation.components
    belief, rows, places = Belief(own, believed_components(own), 1), np.arange(1), []
    belief.begin(rows)
    observation = env.reset(seed=0)[0]
    for step, action in enumerate(ORDERS[::4, :2]):
        belief.update(observation[None], rows, np.array([env.state.tick]), np.array([not step]))
        places.append(as_complex(np.array([belief.batch.dogs[0, 0, :2], env.state.dogs[0]])))
        belief.actions[:], observation = complex(*action), env.step(action)[0]
    believed, true = (np.array(places) - complex(*env.state.goal)).T
    np.testing.assert_allclose(believed / true, believed[0] / true[0], atol=1e-4)
