"""The manual's words are enough to rebuild `knn` and `vision`."""

import numpy as np
import pytest

from shepherd_baselines import make_agent
from tests.helpers import started
from tests.reference.sheep_lists import View, lengths_of

OBSTACLES = [{"wall": [60, 90, 110, 70]}, {"disc": [120, 120, 6]}]
JOB = {"flock": "strombom", "level": "easy", "hold": 3, "num_sheep": 12}


def replay(name, keywords, agent, steps, options=None):
    """Compare each observation of an episode with its rebuilt one. Gives the fields of all."""
    job = name if "flock" in keywords else None
    env = started(f"Shepherd-{name}-v0", **keywords)
    lengths = lengths_of(keywords.get("flock", f"Shepherd-{name}-v0"))
    (seen, _), rng = env.reset(seed=1, options=options), np.random.default_rng(0)
    dog, dogs = make_agent(agent, env), range(env.num_dogs)
    commands, ends_done, all_seen = [[] for _ in dogs], 0, []
    for _ in range(steps):
        views = [View(env.state, each, job, lengths, keywords) for each in dogs]
        ticks = env.simulation.action_repeat
        rebuilt = [views[each].observation(commands[each], ends_done, ticks) for each in dogs]
        np.testing.assert_allclose(np.ravel(rebuilt), seen, rtol=0, atol=1e-4)
        all_seen.append(seen)

        actions = dog.predict()[0].reshape(-1, 2) + rng.normal(0, 0.1, (len(dogs), 2))
        for each in dogs:
            commands[each].append(views[each].in_world(actions[each]))
        seen, _, terminated, truncated, info = env.step(actions.ravel())
        if terminated or truncated:
            break
        ends_done = ends_done + 1 if info.get("progress", 0) > 0.98999 else 0
    return env.layout.unpack(all_seen)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Strombom", {"observation": "knn", "obstacles": OBSTACLES}),
        ("Strombom", {"observation": "vision", "frame": "goal", "obstacles": OBSTACLES}),
        ("Strombom", {"observation": "vision", "num_dogs": 5, "blind_angle": 200, "k": 3}),
        ("Strombom", {"observation": "vision", "occlusion": False, "vision_range": 70}),
        ("Fatigue", {"observation": "vision", "sight_range": 1.5}),
    ],
)
def test_on_a_papers_id(name, keywords):
    fields = replay(name, keywords, "outermost", 30)
    assert fields["sheep"][..., 2:4].any()


@pytest.mark.parametrize(
    ("name", "keywords", "must_show"),
    [
        ("Gather", {"observation": "knn", "delay": 2}, ["held", "under_way"]),
        ("Pen", {"observation": "vision"}, ["through", "rays", "held"]),
        ("Course", {"observation": "vision"}, ["through", "next_doorway_direction"]),
        ("Shed", {"observation": "vision", "k": 3, "frame": "world"}, ["gap", "marked_sectors"]),
    ],
)
def test_on_a_scenario(name, keywords, must_show):
    fields = replay(name, JOB | keywords, "scripted", 25 if name == "Shed" else 600)
    assert name != "Course" or not fields["gates_left"][-1].any()
    assert all(fields[field].any() for field in must_show)


def test_ties_padding_and_the_cut():
    sheep = [[100, 105], [95, 100], [100, 95], [105, 100], [900, 100]]
    keywords = {"observation": "knn", "num_sheep": 5}
    fields = replay("Strombom", keywords, "idle", 1, {"sheep": sheep, "dogs": [[100, 100]]})
    np.testing.assert_allclose(fields["sheep"][0, :, 0], [0, -5 / 65, 0, 5 / 65, 10, 0, 0], 1e-6)
