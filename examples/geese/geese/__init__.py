"""A flock, an observation, a reward and a shepherd for shepherd-gym. Importing registers them."""

from geese.flock import Geese
from geese.observation import FlockCentre
from geese.reward import straggling
from geese.shepherd import Follower
from shepherd_baselines import register_shepherd
from shepherd_gym.extend import register_env, register_observation, register_reward

register_env("Geese-v0", Geese)
register_observation("centre", FlockCentre)
register_reward("straggling", straggling)
register_shepherd("follower", Follower)
