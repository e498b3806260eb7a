"""The ids, agents and stored names of each release do what they did then."""

import pickle
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from shepherd_gym.core.checks import load_object
from tests import interfaces
from tests.helpers import SAMPLES, STROMBOM

RECORDED = {
    release: dict(np.load(SAMPLES / f"interfaces-{release}.npz")) for release in ("1.0", "1.1")
}
TUNED_IN_1_0 = tomllib.loads((SAMPLES / "tuned-1.0.toml").read_text(encoding="utf-8"))


def ids_in(release):
    return sorted({key.partition(":")[0] for key in RECORDED[release]})


IDS = ids_in("1.1")


@pytest.mark.parametrize("env_id", IDS)
def test_every_interface_gives_what_it_gave(env_id):
    for name, values in interfaces.on_interfaces(env_id).items():
        key = f"{env_id}:{name}"
        for recorded in (RECORDED["1.1"][key], RECORDED["1.0"].get(key, values)):
            # Under one step of float32: it is for the maths library's last bits in float64 scales.
            np.testing.assert_allclose(values, recorded, 1e-9, 1e-12, err_msg=name)


@pytest.mark.parametrize(("release", "env_id"), [(r, i) for r in RECORDED for i in ids_in(r)])
def test_every_agent_does_what_it_did(release, env_id):
    keys = {name: f"{env_id}:{name}" for name in interfaces.AGENTS.split()}
    agents = {
        name: RECORDED[release][key] for name, key in keys.items() if key in RECORDED[release]
    }
    assert {"learned", "planner"} <= agents.keys()
    for name, recorded in agents.items():
        # A network's sums depend on the machine's linear algebra library.
        slack, constants = 1e-4 if name in ("learned", "generalist") else 1e-9, {}
        if (release, name) == ("1.0", "tuned"):  # it has been searched again since
            name, constants = "paper", TUNED_IN_1_0[env_id]
        elif (release, name) == ("1.0", "planner"):
            name = "planner-unguided"
        actions = interfaces.actions_of(name, env_id, recorded, **constants)
        np.testing.assert_allclose(actions, recorded, 0, slack, err_msg=name)


def test_the_specs_that_datasets_have_stored_still_make_their_envs():
    lines = (SAMPLES / "specs-1.1.jsonl").read_text(encoding="utf-8").splitlines()
    assert len(lines) == len(IDS)
    for line in lines:
        spec = EnvSpec.from_json(line)
        assert gym.make(spec).unwrapped.layout == gym.make(spec.id).unwrapped.layout
        assert load_object(spec.vector_entry_point) is type(gym.make_vec(spec.id).unwrapped)


def test_the_training_flock_that_weights_and_runs_name_can_be_played():
    name = "shepherd_training.learning.practice.motley:Motley"
    env = gym.make("Shepherd-Gather-v0", flock=name, max_steps=1)
    env.reset(seed=0)
    assert env.step(np.zeros(2))[-1]["flock"] == name


def test_a_pickled_space_carries_the_label_that_saved_policies_hold():
    space = pickle.loads(pickle.dumps(gym.make(STROMBOM, frame="goal").action_space))
    label = {"observation": "summary", "frame": "goal", "action_repeat": 5}
    assert space.shepherd_gym_keywords == label
