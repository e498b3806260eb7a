"""What is made of untidy paddocks, fences and gates. Lengths are in metres."""

import json

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, box

from shepherd_gym.world.maps.reading import read_map, survey_map
from tests.farm_maps import as_drawn, as_map, collection, degrees, feature, own_ground, untidy

WEST, EAST = feature(box(0, 0, 50, 50), name="West"), feature(box(50, 0, 100, 50), name="East")
GATE = feature(Point(50, 25))


def farm_of(*features, start=(10, 10), target=(90, 40), **keywords):
    return read_map(collection(*features), degrees(*start), degrees(*target), **keywords)


def reachable(farm, start=(10, 10)):
    """The ground to which the walls confine an animal."""
    walls = shapely.linestrings(as_drawn(farm, farm.walls.reshape(-1, 2, 2)))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(walls)]))
    [face] = faces[shapely.contains_xy(faces, *start)]
    return face


def widths(farm):
    return np.hypot(*(farm.gates[:, :2] - farm.gates[:, 2:]).T)


@pytest.mark.parametrize("gap", [-6, -0.3, 0, 0.005, 0.125, 3, 25])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_gate_opens_both_lines_and_nothing_else(gap, share):
    west, east = box(0, 0, 50, 50), box(50 + gap, 0, 100, 50)
    farm = farm_of(feature(west), feature(east), feature(Point(50 + share * gap, 25)))
    expected = (west ^ east) | box(40, 23, 80, 27)
    assert (reachable(farm) ^ expected).buffer(-0.02).is_empty
    assert widths(farm) == pytest.approx([4], abs=0.02)
    target = Polygon(as_drawn(farm, farm.paddocks[farm.target].outline))
    assert (east - west).buffer(0.02).contains(target)


@pytest.mark.parametrize("seed", range(6))
def test_the_walls_of_an_untidy_map_hold_all_its_paddocks_and_no_sliver(seed):
    paddocks, gates = untidy(np.random.default_rng(seed), 3, 3, steps=1 + seed, error=1.5)
    ground = reachable(read_map(as_map(paddocks, gates)), paddocks[0].centroid.coords[0])
    assert all(ground.contains(each.centroid) for each in paddocks)
    assert shapely.union_all(own_ground(paddocks, gates, slack=5.5)).contains(ground)


def line(*points, **properties):
    return feature(LineString(points), **properties)


RING = line((0, 0), (100, 0), (100, 50), (0, 50), (0, 1))
SAME_TWO_PADDOCKS = {
    "lines that fall short": [RING, line((50, 1), (50, 51)), GATE],
    "lines up to the posts": [RING, line((50, 0), (50, 23)), line((50, 27), (50, 50)), GATE],
    "a gate that is a line": [WEST, EAST, line((50.5, 23), (50.5, 27), kind="gate")],
    "a fence across one polygon": [feature(box(0, 0, 100, 50)), line((50, -5), (50, 55)), GATE],
    "a fence drawn again": [WEST, EAST, line((49.7, 3), (50.3, 47)), GATE],
    "a gate on each line": [WEST, EAST, feature(Point(49, 25)), feature(Point(51, 25))],
    "a paddock drawn twice": [WEST, WEST, EAST, GATE],
    "the farm's boundary": [feature(box(-30, -1, 99.9, 80), name="Farm"), WEST, EAST, GATE],
    "a twisted ring": [
        feature(Polygon([(0, 0), (50, 0), (50, 50), (-1, 50), (-1, 51), (0, 51)])),
        *(EAST, GATE, feature(Polygon()), {"type": "Feature", "geometry": None}),
    ],
    "things that are no farm": [
        *(WEST, EAST, GATE, feature(Point(20, 20), name="Trough 2")),
        *(feature(Point(25, 25), name="West"), line((0, 9), (99, 9), highway="track")),
        feature(box(9, 20, 70, 40), kind="ignore"),
    ],
}


@pytest.mark.parametrize("features", SAME_TWO_PADDOCKS.values(), ids=SAME_TWO_PADDOCKS)
def test_two_paddocks_can_be_drawn_in_many_ways(features):
    farm = farm_of(*features)
    ground = reachable(farm)
    assert ground.area == pytest.approx(5000, rel=0.01)
    assert widths(farm) == pytest.approx([4], abs=0.02)
    walls = shapely.multilinestrings(as_drawn(farm, farm.walls.reshape(-1, 2, 2)))
    crossed = [
        y for y in range(1, 50) if walls.intersects(LineString([(5, y + 0.5), (95, y + 0.5)]))
    ]
    assert set(range(1, 50)) - set(crossed) == {23, 24, 25, 26}


def test_holes_water_and_buildings_block_and_a_gate_keeps_clear_of_them():
    holed = feature(box(0, 0, 50, 50) - box(20, 20, 30, 30))
    pond, shed = box(70, -5, 80, 10), box(50, 24, 56, 34)
    farm = farm_of(holed, EAST, feature(pond, natural="water"), feature(shed, building="yes"), GATE)
    assert reachable(farm).area == pytest.approx(5000 - 100 - 100 - 60, abs=3)
    lengths = np.hypot(*(farm.walls[:, :2] - farm.walls[:, 2:]).T)
    assert np.bincount(farm.barriers, lengths)[1:] == pytest.approx([50, 0, 32], abs=0.1)
    assert as_drawn(farm, farm.gates.reshape(2, 2))[:, 1].max() < 24.05


def test_a_boundary_that_was_walked_with_a_gps_is_simplified_and_reported():
    ring = shapely.get_coordinates(box(0, 0, 50, 50).segmentize(0.1))
    walked = feature(Polygon(ring + np.random.default_rng(0).uniform(-0.1, 0.1, ring.shape)))
    farm = farm_of(walked, EAST, GATE)
    assert len(farm.walls) < 100
    assert reachable(farm).area == pytest.approx(5000, rel=0.01)
    assert "by up to 0.25 m" in survey_map(walked).notes[0]


def test_a_paddock_in_parts_counts_where_gates_lead():
    parts = feature(MultiPolygon([box(50, 0, 100, 50), box(0, 50, 50, 99)]), name="Split")
    farm = read_map(collection(WEST, parts, GATE), "west", "Split")
    assert as_drawn(farm, farm.paddocks[farm.target].outline)[:, 0].min() > 49
    with pytest.raises(ValueError, match="'Split' is in 2 parts"):
        read_map(collection(WEST, parts, GATE, feature(Point(25, 50))), "West", "Split")


@pytest.mark.parametrize(
    ("properties", "name"),
    [({"Name": " Top  end"}, "Top end"), ({"paddock_id": 12.0}, 12), ({"PADD_NAME": "007"}, 7)],
)
def test_names_are_found_in_their_usual_columns(properties, name):
    west = feature(box(0, 0, 50, 50), farm_name="Ours", **properties)
    assert read_map(collection(EAST, west, GATE), name, "East").starts == (1,)


@pytest.mark.parametrize(
    ("layer", "paddocks"), [("Twin Creeks", 2), ("Farm dams", 1), ("Sheds", 1)]
)
def test_a_layers_name_says_what_its_features_are_unless_it_is_the_farms(layer, paddocks):
    document = collection(feature(box(0, 0, 50, 50), kind="paddock"), EAST) | {"name": layer}
    assert len(survey_map(document).farm().paddocks) == paddocks


NORTH = feature(box(0, 50, 50, 99), name="North")


@pytest.mark.parametrize(
    ("features", "keywords", "message"),
    [
        ([feature(Point(25, 25), name="Lost")], {}, "gate 'Lost' at .* is near no fence.* 25 m"),
        ([], {"gates": [degrees(25, 25)]}, r"gate at \[175.* is near no fence"),
        ([], {"gates": [[-40, 175]]}, "longitude, latitude.* in that order"),
        ([], {"gates": [175, -40]}, "a list of"),
        ([], {}, "no open gate in 'West'. There is no open gate in 'East'"),
        ([NORTH, feature(Point(25, 50))], {}, "only to 'North'. There is no open gate in 'East'"),
        ([feature(Point(0, 25))], {}, "stays shut, for no paddock lies on its other side"),
        ([feature(Point(50, 25), width=0)], {}, "width must be from 0.5 to 100 m"),
        ([], {"to_paddock": "Eats"}, "Unknown to_paddock 'Eats'. Did you mean 'East'"),
        ([], {"to_paddock": degrees(200, 9)}, "lies in no paddock"),
        ([], {"to_paddock": "West"}, "start in 'West', which is their target"),
        ([], {"to_paddock": None}, "give to_paddock"),
        ([feature(box(0, 50, 50, 99), name="East")], {}, "2 paddocks are called 'East'"),
        ([feature(Point(25, 25), name="\x1b[2J")], {}, r"gate '\\x1b\[2J'"),
    ],
)
def test_a_move_that_cannot_be_made_is_refused_by_name(features, keywords, message):
    move = {"from_paddock": "West", "to_paddock": "East"} | keywords
    with pytest.raises(ValueError, match=message):
        read_map(collection(WEST, EAST, *features), **move)


def hint_for(*features, **move):
    with pytest.raises(ValueError, match="No gates lead") as refusal:
        farm_of(*features, **move)
    return json.loads(str(refusal.value).partition("One could go at")[2].strip(" .") or "null")


def test_neighbours_without_a_gate_are_told_where_one_could_go():
    assert hint_for(WEST, EAST) == pytest.approx(degrees(50, 25), abs=2e-6)


def test_the_missing_gate_is_never_put_in_a_corner():
    north_east, move = feature(box(50, 50, 100, 100)), {"target": (90, 90)}
    assert hint_for(WEST, EAST, north_east, **move) is None
    hint = hint_for(WEST, EAST, north_east, GATE, **move)
    assert len(farm_of(WEST, EAST, north_east, GATE, gates=[hint], **move).gates) == 2


def test_a_given_gate_that_has_no_effect_is_reported():
    with pytest.warns(UserWarning, match="stays shut"):
        farm = farm_of(WEST, EAST, GATE, gates=[degrees(40, 0)])
    assert len(farm.gates) == 1


def test_local_metres_are_true_lengths_even_across_the_date_line():
    field = box(179.999, 0, 180.001, 0.001).exterior.coords
    ring = [[(x + 180) % 360 - 180, y] for x, y in field]
    farm = survey_map({"type": "Polygon", "coordinates": [ring]}).farm()
    # A thousandth of a degree on WGS 84's equator, to the east and to the north.
    assert np.ptp(farm.paddocks[0].outline, axis=0) == pytest.approx(
        [2 * 111.319, 110.574], abs=0.02
    )
    assert farm.plane.to_degrees(farm.plane.to_metres(ring)) == pytest.approx(
        np.array(ring), abs=1e-9
    )
