import gymnasium as gym
import numpy as np
import pytest

import shepherd_gym
from shepherd_baselines import UnsuitableError, make_agent
from shepherd_baselines.tracking.tracker import Tracker
from shepherd_gym.kernels.sight import pack_sight
from shepherd_training import Match, Task
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import GATHER, STROMBOM, started

VISION = {"observation": "vision", "flock": "strombom"}
OBSERVED = "scripted,senses=observed"


class Watch:
    """A tracker whose dog stands at the origin and sees 30 all round."""

    def __init__(self):
        simulation = started(GATHER, flock="strombom").simulation
        self.batch, sight = simulation.batch, pack_sight(reach=30.0)
        self.batch.dogs[0, 0, :4] = 0, 0, 1, 0
        self.tracker = Tracker(1, 8, simulation.scenario.scales, sight)

    def show(self, places, run=2.0):
        detections = np.zeros((1, 8, 5))
        detections[0, : len(places), :2] = np.reshape(places, (-1, 2))
        found = np.array([len(places)])
        self.tracker.update(self.batch, detections, found, np.full(1, np.inf), np.full(1, run))
        return self.tracker.tracks[0, :2, : self.tracker.counts[0]].T.copy()


def test_shuffled_detections_keep_their_tracks():
    watch, rng = Watch(), np.random.default_rng(0)
    places = 4.0 * np.indices((2, 3)).reshape(2, -1).T + (10, 0)
    watch.show(places)
    for _ in range(10):
        places = places + rng.uniform(-0.4, 0.4, places.shape)
        np.testing.assert_allclose(watch.show(rng.permutation(places)), places, atol=1e-5)


def test_a_sheep_out_of_sight_goes_along_with_its_neighbours_and_a_lone_one_stays():
    watch = Watch()
    watch.show([(25, 0), (25, 4), (29.5, 2), (-29.5, 0)])
    np.testing.assert_allclose(
        watch.show([(26, 0), (26, 4)]), [(26, 0), (26, 4), (30.5, 2), (-29.5, 0)], atol=0.1
    )


def test_a_sheep_whose_place_is_in_plain_view_and_empty_is_dropped():
    watch = Watch()
    watch.show([(10, 0), (-10, 0)])
    np.testing.assert_allclose(watch.show([(10, 0)]), [(10, 0)])


@pytest.mark.parametrize("name", ["Gather", "Pen", "Course", "Farm"])
@pytest.mark.parametrize("frame", ["goal", "world"])
def test_with_every_sheep_in_view_the_belief_is_the_flock(name, frame):
    keywords = {"observation": "global", "flock": "strombom", "frame": frame}
    match = Match(Task(f"Shepherd-{name}-v0", keywords), OBSERVED)
    match.start([0])
    for _ in range(40):
        sheep = match.simulation.state(0).sheep
        for _ in range(match.simulation.action_repeat):
            match.tick()
        apart = np.linalg.norm(match.belief()[:, np.newaxis] - sheep, axis=-1)
        assert len(apart) == len(sheep)
        assert apart.min(axis=0).max() < 0.01


def test_it_wins_by_sight_and_by_memory_and_not_blind():
    def wins(agent=OBSERVED, **keywords):
        return evaluate(Task(GATHER, VISION | keywords), agent, range(12)).success.sum()

    assert wins() >= 9
    assert wins(sight_range=0.001) <= 1
    fog = {"sight_range": 1, "max_steps": 700}
    assert wins(**fog) > 2 * wins(f"{OBSERVED},remembers=false", **fog)


@pytest.mark.parametrize(("name", "env_id"), [("scripted", GATHER), ("learned", STROMBOM)])
def test_it_goes_by_the_observation_that_it_is_given_and_not_by_its_env(name, env_id):
    keywords = VISION if env_id == GATHER else {"observation": "knn"}
    env, idle = gym.make(env_id, **keywords), gym.make(env_id, **keywords)
    own, other = (make_agent(name, each, senses="observed") for each in (env, idle))
    for seed in (0, 1):
        observation, ended, start = env.reset(seed=seed)[0], False, True
        while not ended:
            action = own.predict(observation)[0]
            np.testing.assert_array_equal(own.predict(observation)[0], action)
            np.testing.assert_array_equal(other.predict(observation, None, start)[0], action)
            observation, _, *ends, info = env.step(action)
            ended, start = any(ends), False
        assert info["is_success"]


def test_every_interface_gets_the_actions_of_a_benchmark():
    keywords = {"observation": "vision", "num_dogs": 2}
    match, expected = Match(Task(GATHER, keywords), OBSERVED), []
    match.start([5])
    for _ in range(8):
        expected.append(match.decide())
        match.simulation.step(expected[-1], None)

    for env in (
        gym.make(GATHER, **keywords),
        gym.make_vec(GATHER, 1, **keywords),
        gym.make_vec(GATHER, 1, "sync", **keywords),
        shepherd_gym.team_vector_env(GATHER, 1, **keywords),
        shepherd_gym.parallel_env(GATHER, **keywords),
    ):
        dog, observation = make_agent("scripted", env, senses="observed"), env.reset(seed=5)[0]
        for wanted in expected:
            action = dog.predict(observation)[0]
            rows = list(action.values()) if isinstance(action, dict) else action
            np.testing.assert_array_equal(np.ravel(rows), wanted.ravel())
            observation = env.step(action)[0]


def test_bad_input_is_refused_by_name():
    with pytest.raises(UnsuitableError, match="global, knn, vision"):
        make_agent("scripted", gym.make(GATHER), senses="observed")
    env = gym.make(GATHER, **VISION)
    with pytest.raises(ValueError, match="senses=observed"):
        make_agent("scripted", env, remembers=False)
    with pytest.raises(ValueError, match=r"own.*observed"):
        make_agent("scripted", env, senses="vision")
    dog, observation = make_agent("scripted", env, senses="observed"), env.reset(seed=0)[0]
    for wrong in (None, observation[1:], observation * np.nan, observation * 0.5):
        with pytest.raises(ValueError, match="as the env gives it"):
            dog.predict(wrong)
    fresh = make_agent("scripted", env, senses="observed")
    np.testing.assert_array_equal(dog.predict(observation)[0], fresh.predict(observation)[0])
