"""Neither what a dog observes nor the frame of its action depends on unsensed sheep."""

import numpy as np
import pytest

from shepherd_gym.core.batch import LAST_SEEN, X, Y
from shepherd_gym.engine.components import resolve
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.registry import model_of, scenario_ids
from tests.helpers import STROMBOM, flock_ids

SENSES = [
    {"observation": "knn", "k": 3, "frame": "goal"},
    {"observation": "vision", "k": 4, "frame": "world", "num_dogs": 2},
    {"observation": "vision", "sight_range": 0.001, "frame": "goal", "num_dogs": 2},
    {"observation": "grid", "sight_range": 1, "blind_angle": 240, "frame": "goal", "num_dogs": 2},
]
ACTION = [0.6, -0.3]


def started(env_id, seed, **keywords):
    simulation = make_simulation(resolve(model_of(env_id), {"num_sheep": 14} | keywords))
    simulation.reset({0: np.random.default_rng(seed)}, {})
    return simulation


def shown(components, batch):
    """The first dog's observation, and what becomes of an action of its."""
    out = components.blank_observations(1)
    components.observe(batch, out)
    components.take_actions(batch, np.tile(ACTION, (1, components.num_dogs, 1)))
    return out[0, 0].tobytes(), batch.commands[0, 0].tobytes()


def shown_with(simulation, **fields):
    batch = simulation.batch_of(0).copy()
    simulation.components.write_state(batch, 0, **fields)
    return shown(simulation.components, batch)


@pytest.mark.parametrize("env_id", [*flock_ids(), *scenario_ids()])
def test_no_change_to_unsensed_sheep_shows(env_id):
    rng = np.random.default_rng(0)
    for seed, senses in enumerate(SENSES):
        simulation = started(env_id, seed, **senses)
        for _ in range(3):  # at the reset, and in mid-episode
            sensor, state = simulation.components.sensor, simulation.state(0)
            sensed = sensor.observation.sensed(sensor.viewpoint, simulation.batch_of(0), 0)[0]
            hidden = ~sensed[: len(state.sheep), np.newaxis]
            assert hidden.any()
            far = 5 * simulation.scenario.scales.field * rng.uniform(1, 2, hidden.shape)
            away = rng.normal(size=state.sheep.shape)
            away /= np.linalg.norm(away, axis=1, keepdims=True)
            moved = {
                "sheep": np.where(hidden, state.dogs[0] + far * away, state.sheep),
                "sheep_headings": np.where(hidden, away, state.sheep_headings),
            }
            unmoved = {name: getattr(state, name) for name in moved}
            assert shown_with(simulation, **moved) == shown_with(simulation, **unmoved), senses
            if sensed.any():
                all_moved = shown_with(simulation, sheep=state.dogs[0] + far * away)
                assert all_moved != shown_with(simulation, **unmoved)
            for _ in range(4):
                simulation.step(rng.uniform(-1, 1, simulation.action_shape), None)


@pytest.mark.parametrize("env_id", scenario_ids())
def test_a_sheep_that_a_sensor_misses_shows_only_where_it_was_last_seen(env_id):
    simulation = started(env_id, 0, sensor_dropout=0.5, level="easy")
    for _ in range(6):
        simulation.step(np.array([[ACTION]]), None)
    components, batch = simulation.components, simulation.batch_of(0)
    moved, flock = batch.copy(), batch.sheep[0, :, :14]
    missed = np.flatnonzero(flock[X] != flock[LAST_SEEN + X])
    assert len(missed)
    moved.sheep[0, Y, missed] += 3 * simulation.scenario.reach
    moved.scenarios[0].update_navigation(moved, int(moved.episodes["step_ticks"][0]))
    assert shown(components, moved) == shown(components, batch.copy())


@pytest.mark.parametrize("flock", ["strombom", "vicsek"])
def test_sight_range_is_in_reaches(flock):
    def seen(**sight):
        simulation = started("Shepherd-Gather-v0", 0, flock=flock, observation="vision", **sight)
        return simulation.components.sensor.viewpoint.sights["reach"], simulation.scenario.reach

    in_reaches, reach = seen(sight_range=2)
    assert in_reaches == seen(vision_range=2 * reach)[0] == pytest.approx(2 * reach)


def test_two_ranges_of_sight_are_refused():
    with pytest.raises(ValueError, match=r"sight_range.*vision_range"):
        started(STROMBOM, 0, observation="vision", sight_range=1, vision_range=10)
