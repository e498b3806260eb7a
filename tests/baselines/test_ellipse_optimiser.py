import itertools

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.analysis import Trajectory, classify_strategy
from shepherd_gym.models.ellipse import EllipseParams
from shepherd_gym.models.ellipse.shape import half_angle_of
from tests.helpers import started
from tests.reference import ellipse as reference


def run(env_id, **params):
    """The states of every hundredth tick and the last; each tick's θ and u_θ; and the mean C."""
    env = started(env_id, action_repeat=1, params=params)
    agent, herd = make_agent("optimiser", env), env.simulation.batch.herd[0]
    columns = [env.simulation.model.herd_fields.index(name) for name in ("bearing", "last_turn")]
    states, rows = [], []
    for tick in range(env.simulation.max_ticks):
        if tick % 100 == 0:
            states.append(env.state)
        reward = env.step(agent.predict()[0])[1]
        rows.append((*herd[columns], -reward))
    bearings, turns, costs = np.transpose(rows)
    return [*states, env.state], bearings, turns, costs.mean()


def strategy_of(states):
    return classify_strategy(Trajectory.from_states(states, 0.01))


@pytest.mark.parametrize(
    ("preset", "name", "early", "final", "largest", "first_change", "half_angle", "mean_cost"),
    [
        ("", "droving", (4.489226, 1.689711), (2.95611, 4.99423), 4.564, [1463], 0.525, 8.36),
        (
            "Mustering",
            "mustering",
            (4.489226, 1.843321),
            (42.37908, 4.99218),
            42.379,
            [],
            0.525,
            29.77,
        ),
        (
            "Driving",
            "driving",
            (7.110124, 2.096733),
            (3.14000, 180.005),
            6.163,
            [1267],
            3.151,
            10.26,
        ),
    ],
)
def test_the_authors_runs_are_reproduced(
    preset, name, early, final, largest, first_change, half_angle, mean_cost
):
    states, bearings, turns, cost = run(f"Shepherd-Ellipse{preset}-v0")
    at_1000, end = states[10].herd_variables, states[-1].herd_variables
    assert (at_1000["distance"], at_1000["bearing"]) == pytest.approx(early, abs=1e-6)
    assert (round(end["bearing"], 5), float(f"{end['area']:.6g}")) == final
    assert (round(end["distance"], 5), round(end["aspect"], 5)) == (4.4936, 3.5)
    assert round(bearings.max(), 3) == largest
    assert (np.flatnonzero(turns != turns[0])[:1] + 1).tolist() == first_change
    assert round(half_angle_of(end), 3) == half_angle
    assert round(cost, 2) == mean_cost
    assert strategy_of(states).name == name


@pytest.mark.parametrize(("max_turn", "name"), [(2.36, "droving"), (2.38, "mustering")])
def test_a_slightly_stronger_turn_tips_droving_into_mustering(max_turn, name):
    assert strategy_of(run("Shepherd-Ellipse-v0", max_turn=max_turn)[0]).name == name


def test_it_takes_the_cheapest_of_its_own_grid_and_weights():
    weights = {"area_weight": 3.0, "distance_weight": 0.5}
    params, rng = EllipseParams(**weights), np.random.default_rng(0)
    env = started("Shepherd-Ellipse-v0", action_repeat=1)
    agent, herd = make_agent("optimiser", env, levels=5, **weights), env.simulation.batch.herd[0]
    grid = list(itertools.product(np.linspace(-0.5, 0.5, 5), np.linspace(-2.2, 2.2, 5)))
    for _ in range(30):
        herd[:] = rng.uniform((0.5, -9, -1, -1, 1, 1, -2), (6, 9, 1, 1, 9, 4, 2))
        outcomes = [reference.step(params, herd[:-1], *controls, herd[-1]) for controls in grid]
        env.step(agent.predict()[0])
        best = min(outcomes, key=lambda outcome: reference.cost(params, outcome))
        np.testing.assert_allclose(herd[:-1], best, rtol=0, atol=1e-7)
