"""`dt` is another spelling of `time_step`, wherever a parameter can be named."""

import dataclasses

import pytest

from shepherd_gym.models.vicsek import VicsekParams
from shepherd_training import Task
from tests.helpers import started


@pytest.mark.parametrize("model", ["Vicsek", "Ellipse", "SocialForce", "Pasture"])
def test_both_spellings_set_the_length_of_a_tick(model):
    env_id = f"Shepherd-{model}-v0"
    for name in ("dt", "time_step"):
        made = started(env_id, params={name: 0.004}).simulation.model
        assert made.params.time_step == made.params.dt == made.tick_seconds == 0.004
        assert Task(env_id).with_settings({name: 0.004}).components()[0].model.tick_seconds == 0.004


def test_a_class_is_made_and_changed_by_either_spelling():
    assert VicsekParams(dt=0.1) == VicsekParams(time_step=0.1) != VicsekParams()
    assert dataclasses.replace(VicsekParams(), dt=0.1).time_step == 0.1


def test_both_at_once_are_refused():
    with pytest.raises(ValueError, match="another spelling"):
        VicsekParams().updated({"dt": 0.1, "time_step": 0.2})
