import pickle

import gymnasium as gym

import shepherd_gym
from shepherd_gym.engine.labels import label_of
from tests.helpers import STROMBOM


def test_saved_spaces_tell_how_their_dog_senses_and_decides():
    keywords = {"observation": "knn", "k": 3, "frame": "goal", "action_repeat": 2}
    single, team = gym.make(STROMBOM, **keywords), shepherd_gym.parallel_env(STROMBOM, **keywords)
    for space in (single.observation_space, single.action_space, team.action_space("dog_0")):
        assert label_of(pickle.loads(pickle.dumps(space))) == keywords
    assert single.action_space == gym.spaces.Box(-1, 1, (2,))
