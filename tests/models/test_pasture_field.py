import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shepherd_gym.models.pasture import LJUBLJANA, Field
from tests.reference.pasture import Ground

FENCE = [[12, 20], [20, 20], [20, 0], [0, 0], [0, 20], [8, 20]]
YARD = {"fence": FENCE, "gate": [[8, 20], [12, 20]]}


def test_the_published_field_has_its_area_panels_and_gate():
    assert LJUBLJANA.outline.area == pytest.approx(8780, abs=1)
    assert len(Ground(LJUBLJANA.obstacles).panels) == 131 + 3
    assert np.ptp(LJUBLJANA.gate, axis=0) == pytest.approx([8.5, 0])


def test_a_field_survives_json():
    assert Field.from_dict(json.loads(json.dumps(dataclasses.asdict(LJUBLJANA)))) == LJUBLJANA


@pytest.mark.parametrize("fence", [FENCE, FENCE[::-1]])
def test_the_goal_defaults_to_behind_the_gate_in_either_sense(fence):
    assert_allclose(Field(**YARD | {"fence": fence}).goal_point, [10, 24])


def test_animals_start_all_over_the_field_and_only_in_it():
    field = Field(**YARD, trees=[[10, 10, 3]])
    sheep = field.draw_sheep(np.random.default_rng(0), 2000)
    assert sheep.shape == (2000, 2)
    assert_allclose([sheep.min(axis=0), sheep.max(axis=0)], [[1, 1], [19, 19]], atol=0.1)
    assert np.linalg.norm(sheep - 10, axis=1).min() == pytest.approx(4, abs=0.1)


def test_a_small_start_area_is_enough():
    field = dataclasses.replace(LJUBLJANA, sheep_discs=[[0, 0, 0.1]], dog_box=[9, 9, 9, 9])
    assert np.abs(field.draw_sheep(np.random.default_rng(0), 100)).max() <= 0.1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fence": FENCE[:-1]}, r"not closed.*\(0.0, 20.0\)"),
        ({"fence": YARD["gate"]}, "not closed.*3 corners"),
        ({"fence": []}, "not closed"),
        ({"fence": [*FENCE, FENCE[0]]}, "leaves no gate"),
        ({"fence": [[12, 20], [20, 20], [0, 0], [20, 0], [0, 20], [8, 20]]}, "crosses"),
        ({"fence": [*FENCE[:3], [10, 25], *FENCE[3:]]}, "crosses"),
        ({"fence": [*FENCE[:3], [0, 10], *FENCE[3:]]}, "touches"),
        ({"fence": [*FENCE[:3], *FENCE[2:]]}, "touches"),
        ({"fence": [[12, 20], [10, 20], [8, 20]]}, "touches"),
        ({"fence": [[12, 20], [10, 19], [8, 20]]}, "no room for the sheep"),
        ({"trees": [[10, 10, 1]] * 996}, "1,000 fence edges and trees"),
        ({"fence": np.zeros((1002, 2))}, "fence may have 1,001 entries"),
        ({"sheep_discs": [[10, 10, 1]] * 1001}, "sheep_discs may have 1,000 entries"),
        ({"barn": [[0, 30]] * 1001}, "barn may have 1,000 entries"),
        ({"fence": [[1, 2, 3]]}, r"list of points \[x, y\]"),
        ({"fence": [[1, 2], [3]]}, "real numbers"),
        ({"fence": None}, "real numbers"),
        ({"fence": [*FENCE[:3], [np.nan, 0], *FENCE[3:]]}, "finite"),
        ({"gate": 3}, "two posts"),
        ({"trees": [[10, 10, 0]]}, "radius above 0"),
        ({"trees": [[30, 10, 1]]}, "inside the fence"),
        ({"trees": [[10, 19, 3]]}, "shuts the gate"),
        ({"trees": [[10, 5, 15], [2, 18, 3], [18, 18, 3]]}, "no room for the sheep"),
        ({"sheep_discs": [[50, 50, 5]]}, "no room for the sheep"),
        ({"dog_box": [0, 0, 20, 0.9]}, "no room for the dogs"),
        ({"dog_box": [9, 0, 1, 5]}, "least x"),
        ({"goal": [10, 10]}, "outside the fence"),
        ({"barn": [[0, 30], [5, 30]]}, "barn needs 3 corners"),
        ({"tree": []}, "Did you mean 'trees'"),
    ],
)
def test_a_bad_field_is_refused_with_the_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Field.from_dict(YARD | changes)
