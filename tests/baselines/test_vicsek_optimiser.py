import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.registry import make_shepherd
from shepherd_gym.analysis import Trajectory, classify_strategy
from shepherd_gym.batch import RUNNING, SUCCEEDED
from shepherd_gym.kernels.noise import SHEPHERD_STREAM
from shepherd_gym.models.vicsek import Vicsek, VicsekDriving, VicsekMustering
from shepherd_gym.settings import Settings
from shepherd_gym.simulation import Simulation
from tests.helpers import coming_noise, direction, started, unit
from tests.reference import vicsek as reference

VICSEK = "Shepherd-Vicsek-v0"


def cheapest_directions(env, params, candidates):
    """The paper's choice in float64, for each dog in turn."""
    state = env.state
    noise, angles = coming_noise(env, 0, len(state.sheep)), state.sheep_variables["heading_angle"]
    free = reference.free_velocities(params, state.sheep, angles, noise)
    chosen = np.zeros_like(state.dogs)
    for dog in range(len(chosen)):
        options, costs = direction(coming_noise(env, SHEPHERD_STREAM + dog, candidates)), []
        for chosen[dog] in options:
            dogs = state.dogs + params.dt * params.dog_speed * chosen
            sheep = reference.moved(params, state.sheep, free, dogs)
            costs.append(reference.cost(params, sheep, dogs[[dog]]))
        chosen[dog] = options[np.argmin(costs)]
    return chosen


def assert_chooses_as_in_float64(env, candidates=10, **weights):
    agent = make_agent("optimiser", env, candidates=candidates, **weights)
    params = env.simulation.model.params.updated(weights)
    for _ in range(20):
        action = agent.predict()[0]
        expected = cheapest_directions(env, params, candidates)
        np.testing.assert_allclose(action, expected.ravel(), atol=1e-5)
        env.step(action)


@pytest.mark.parametrize("num_dogs", [1, 3])
def test_it_takes_the_cheapest_candidate(num_dogs):
    assert_chooses_as_in_float64(started(VICSEK, num_dogs=num_dogs))


def test_the_envs_weights_hold_unless_it_has_its_own():
    env = started(VICSEK, params={"spread_weight": 0.5, "post_weight": 0.0})
    assert_chooses_as_in_float64(env, candidates=23, post_weight=0.01, post_squared=False)


def test_it_tells_candidates_apart_that_float32_positions_could_not():
    """Inside a ring far from the origin, costs of about 7 differ by less than 1e-6."""
    middle = np.array([-3.0, 3.0])
    ring = middle + 1.1 * direction(np.arange(200) / 200)
    start = {"sheep": ring, "dogs": [middle + (0.07, -0.07)]}  # noqa: RUF005
    assert_chooses_as_in_float64(
        started("Shepherd-VicsekDriving-v0", options=start, action_repeat=1)
    )


def test_from_afar_it_runs_straight_at_the_flock():
    env = started(VICSEK, options={"dogs": [[12.0, 12.0]]})
    straight = unit(env.state.sheep.mean(axis=0) - 12)
    np.testing.assert_allclose(make_agent("optimiser", env).predict()[0], straight, atol=1e-6)


def test_other_models_are_refused():
    with pytest.raises(ValueError, match="Vicsek flock or the ellipse"):
        make_agent("optimiser", started())


def herd(model, episodes, frame_ticks):
    """The ticks and strategies of the episodes that succeed, and the strategies of the rest."""
    simulation = Simulation(model, Settings(), episodes)
    simulation.reset(dict(enumerate(map(np.random.default_rng, range(episodes)))), {})
    shepherd = make_shepherd("optimiser", simulation)
    films = [[simulation.state(env)] for env in range(episodes)]
    while len(running := np.flatnonzero(simulation.status == RUNNING)):
        for _ in range(frame_ticks):
            simulation.step(shepherd.act(), 1)
        for env in running:
            films[env].append(simulation.state(env))
    radius, solved = simulation.model.scales.goal_radius, simulation.status == SUCCEEDED
    strategies = np.array(
        [classify_strategy(Trajectory.from_states(f, 0.05), radius) for f in films]
    )
    return simulation.batch.episodes["tick"][solved], strategies[solved], strategies[~solved]


# Medians of the authors' program.
DROVING = {
    "drift_speed": 0.127,
    "spread": 0.0844,
    "dog_distance": 0.466,
    "dog_lead": -0.274,
    "swing_frequency": 2.39,
    "breathing_frequency": 4.77,
}
MUSTERING = dict(zip(DROVING, (0.0130, 0.113, 0.777, 0.158, 0.449, 0.453), strict=True))


# The share of wide rings must lie in the 95 % interval of theirs. Twelve mustering runs may well
# hold none, so there only its upper end applies.
@pytest.mark.parametrize(
    ("model", "name", "episodes", "frame_ticks", "median_ticks", "medians", "ring_share"),
    [
        (Vicsek, "droving", 40, 5, 1550, DROVING, (0.09, 0.49)),
        (VicsekMustering, "mustering", 12, 40, 9324, MUSTERING, (0, 0.65)),
    ],
)
def test_the_authors_medians_are_reproduced(
    model, name, episodes, frame_ticks, median_ticks, medians, ring_share
):
    ticks, solved, unsolved = herd(model, episodes, frame_ticks)
    assert np.median(ticks) == pytest.approx(median_ticks, rel=0.1)
    ours = {figure: np.median([getattr(each, figure) for each in solved]) for figure in medians}
    assert ours == pytest.approx(medians, rel=0.1)
    assert {each.name for each in solved} == {name}
    assert all(each.spread > 1 for each in unsolved)
    assert ring_share[0] <= len(unsolved) / episodes <= ring_share[1]


def test_the_driving_preset_drives():
    _, solved, _ = herd(VicsekDriving, 2, 500)
    assert {each.name for each in solved} == {"driving"}
    assert [each.spread for each in solved] == pytest.approx([0.79] * len(solved), rel=0.1)
