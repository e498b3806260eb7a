import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.kernels.noise import SHEPHERD_STREAM
from shepherd_training.experiments.reproduction.ranganathan.claims import (
    PROGRAM_MEDIANS,
    gathered,
    swing_shapes,
)
from shepherd_training.experiments.reproduction.ranganathan.experiments import preset
from tests.helpers import coming_noise, direction, started, unit
from tests.reference import vicsek as reference
from tests.reproducing import played

VICSEK = "Shepherd-Vicsek-v0"


def cheapest_directions(env, params, candidates, speed):
    """The paper's choice in float64, for each dog in turn."""
    state = env.state
    noise, angles = coming_noise(env, 0, len(state.sheep)), state.sheep_variables["heading_angle"]
    free = reference.free_velocities(params, state.sheep, angles, noise)
    chosen = np.zeros_like(state.dogs)
    for dog in range(len(chosen)):
        options, costs = speed * direction(coming_noise(env, SHEPHERD_STREAM + dog, candidates)), []
        for chosen[dog] in options:
            dogs = state.dogs + params.dt * params.dog_speed * chosen
            sheep = reference.moved(params, state.sheep, free, dogs)
            costs.append(reference.cost(params, sheep, dogs[[dog]]))
        chosen[dog] = options[np.argmin(costs)]
    return chosen


def assert_chooses_as_in_float64(env, candidates=10, speed=1.0, **weights):
    agent = make_agent("optimiser", env, candidates=candidates, speed=speed, **weights)
    params = env.simulation.model.params.updated(weights)
    for _ in range(20):
        action = agent.predict()[0]
        expected = cheapest_directions(env, params, candidates, speed)
        np.testing.assert_allclose(action, expected.ravel(), atol=1e-5)
        env.step(action)


@pytest.mark.parametrize("num_dogs", [1, 3])
def test_it_takes_the_cheapest_candidate(num_dogs):
    assert_chooses_as_in_float64(started(VICSEK, num_dogs=num_dogs))


def test_a_slower_dog_weighs_the_shorter_steps_that_it_will_make():
    assert_chooses_as_in_float64(started(VICSEK, num_dogs=2), candidates=50, speed=0.3)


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


# The share of wide rings must lie in the 95 % interval of theirs. Twelve mustering runs may well
# hold none, so there only its upper end applies.
@pytest.mark.parametrize(
    ("name", "episodes", "ring_share"),
    [("droving", 40, (0.09, 0.49)), ("mustering", 12, (0, 0.65))],
)
def test_the_authors_medians_are_reproduced(name, episodes, ring_share):
    runs = played(preset(name, episodes))
    solved, unsolved = gathered(runs), runs.where(~runs["success"])
    # The late turns of mustering vary too much for so few runs.
    medians = {
        figure: row[name] for figure, row in PROGRAM_MEDIANS.items() if figure != "late_turns"
    }
    assert {figure: np.median(solved[figure]) for figure in medians} == pytest.approx(
        medians, rel=0.1
    )
    assert set(solved["name"]) == {name}
    assert np.median(swing_shapes(solved)) == pytest.approx(float(name == "mustering"), abs=0.15)
    assert (unsolved["spread"] > 1).all()
    assert ring_share[0] <= len(unsolved) / episodes <= ring_share[1]


def test_the_driving_preset_drives():
    solved = gathered(played(preset("driving", 2)))
    assert set(solved["name"]) == {"driving"}
    assert solved["spread"] == pytest.approx(PROGRAM_MEDIANS["spread"]["driving"], rel=0.1)
