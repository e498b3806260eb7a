"""`Sectors` as ONNX operators. Values are (batch, sheep or 1, numbers)."""

from shepherd_baselines.learned.onnx_graph import Graph
from shepherd_baselines.learned.sectors import (
    AXES,
    EDGE,
    FAVOUR,
    HALF_COUNT,
    HALF_CROWD,
    MARK,
    TINY,
    Sectors,
)
from shepherd_baselines.learned.sheep_list import Fields, SheepList


def encode_sectors(graph: Graph, sectors: Sectors, layout: Fields, latest: str) -> str:
    sheep, at = SheepList.of(layout), sectors.goal_at(layout)
    others = graph.part(latest, 2, -sheep.others)
    rows = graph("Reshape", graph.part(latest, 2, 0, -sheep.others), [0, -1, sheep.row_size])
    goal = graph("Mul", graph.part(others, 2, at, at + 2), sectors.goal_scale)
    groups = [graph("Relu", graph("Sign", graph.part(rows, 2, -1)))]
    if sectors.groups(layout) > 1:
        is_marked = graph("Greater", graph.part(rows, 2, MARK, MARK + 1), 0.5)
        groups = [graph("Where", is_marked, *pair) for pair in ((0.0, *groups), (*groups, 0.0))]
    features = [_Group(graph, rows, members).features(goal) for members in groups]
    return graph("Concat", *features, others, axis=2)


class _Group:
    """The rows for which `members` is 1."""

    def __init__(self, graph: Graph, rows: str, members: str) -> None:
        self._graph, self._members = graph, members
        self._offsets, self._headings = graph.part(rows, 2, 0, 2), graph.part(rows, 2, 2, MARK)

    def features(self, goal: str) -> str:
        graph, offsets = self._graph, self._offsets
        distance, count = self._length(offsets), graph("ReduceSum", self._members, [1])
        nearness = graph("Reciprocal", graph("Add", graph("Mul", distance, 2.0), 1.0))
        along = graph("MatMul", self._direction(offsets), AXES)
        weight = graph("Div", graph("Relu", graph("Sub", along, EDGE)), 1 - EDGE)

        centre = self._mean(offsets)
        apart, to_go = (self._length(graph("Sub", offsets, place)) for place in (centre, goal))
        straying = graph("Mul", apart, graph("Sub", 1.0, graph("Mul", nearness, FAVOUR)))
        nearest, straggler, outermost = map(self._offset_of_most, (nearness, straying, to_go))
        ways = (graph("Sub", goal, place) for place in (centre, outermost))
        sizes = self._mean(apart), self._most(apart), self._mean(to_go)
        motion = graph("Concat", self._headings, self._length(self._headings), axis=2)
        any_sheep = graph("Sign", count)
        parts = [
            self._most(graph("Mul", weight, nearness)),
            self._saturated(self._sum(weight), HALF_CROWD),
            *map(self._polar, (centre, nearest, straggler, outermost, *ways)),
            *(graph("Sqrt", size) for size in sizes),
            self._mean(motion, nearness),
            self._saturated(count, HALF_COUNT),
            any_sheep,
        ]
        return graph("Mul", graph("Concat", *parts, axis=2), any_sheep)

    def _length(self, vectors: str) -> str:
        graph = self._graph
        return graph("Sqrt", graph("ReduceSum", graph("Mul", vectors, vectors), [2]))

    def _direction(self, vectors: str) -> str:
        return self._graph("Div", vectors, self._graph("Max", self._length(vectors), TINY))

    def _polar(self, vector: str) -> str:
        root = self._graph("Sqrt", self._length(vector))
        return self._graph("Concat", self._direction(vector), root, axis=2)

    def _saturated(self, values: str, half: float) -> str:
        return self._graph("Div", values, self._graph("Add", values, half))

    def _sum(self, values: str) -> str:
        return self._graph("ReduceSum", self._graph("Mul", values, self._members), [1])

    def _mean(self, values: str, weights: str = "") -> str:
        graph, weights = self._graph, weights or self._members
        total = self._sum(graph("Mul", values, weights))
        return graph("Div", total, graph("Max", self._sum(weights), TINY))

    def _most(self, values: str) -> str:
        """Of values that are not negative."""
        return self._graph("ReduceMax", self._graph("Mul", values, self._members), axes=[1])

    def _offset_of_most(self, values: str) -> str:
        graph = self._graph
        own = graph("Where", graph("Greater", self._members, 0.0), values, -1.0)
        row = graph("ArgMax", own, axis=1)
        return graph("GatherElements", self._offsets, graph("Concat", row, row, axis=2), axis=1)
