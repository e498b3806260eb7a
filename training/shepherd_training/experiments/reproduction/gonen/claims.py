"""The figures of the report's program, and claims (a) to (d) of the report."""

from collections.abc import Iterator

from shepherd_training.experiments.reproduction.claims import HIGHER, LOWER, SAME, Claim, Published
from shepherd_training.experiments.reproduction.estimates import difference, median, peak, ratio
from shepherd_training.experiments.reproduction.gonen.experiments import CONDITIONS, EDGES
from shepherd_training.experiments.reproduction.study import Studies, Study

PROGRAM_RUNS = dict(zip(CONDITIONS, (100, 100, 94, 30, 30), strict=True))
"""For the stable conditions, the program's three departures from the report were undone."""
PROGRAM_MEANS: dict[str, list[tuple[float, float] | None]] = {
    "cohesion": [(2.81, 0.07), (3.41, 0.80), (3.15, 0.62), (3.90, 0.46), (4.92, 0.86)],
    "polarisation": [(0.825, 0.013), (0.706, 0.166), (0.723, 0.142), (0.777, 0.025), (0.74, 0.042)],
    "elongation": [(0.595, 0.029), (0.79, 0.35), (0.83, 0.27), (1.10, 0.14), (1.34, 0.29)],
    "dog_abs_lateral_offset": [
        (1.49, 0.27),
        (2.92, 2.33),
        (2.38, 1.87),
        (1.55, 0.37),
        (1.81, 0.47),
    ],
    "dog_behind_rear": [(4.95, 0.33), (3.65, 2.01), (4.01, 1.64), (2.79, 0.83), (-0.01, 1.72)],
    "flock_speed": [(0.818, 0.015), (0.554, 0.295), (0.544, 0.221), (0.259, 0.006), (0.144, 0.007)],
    "dog_speed": [(1.435, 0.019), (1.28, 0.24), (1.37, 0.23), (1.05, 0.05), (0.90, 0.25)],
    "first_half_place": [(0.01, 0.16), (-0.06, 0.57), (-1.07, 0.49), (-0.18, 0.72), (-3.09, 1.02)],
    "sheep_fatigue": [None, (0.055, 0.007), (0.172, 0.016), (0.557, 0.047), (0.665, 0.090)],
    "dog_fatigue": [None, (0.021, 0.027), (0.013, 0.024), (0.369, 0.059), (0.174, 0.107)],
}
"""For each condition in turn, the mean and the standard deviation of the runs' means."""
PLOTTED_PEAKS = {"cohesion": (2.7, 5.3), "polarisation": (0.88, 0.78), "elongation": (0.5, 1.1)}
"""In the report's Fig 1: base, and split."""

_PLOTTED_PLACE = -2.7
_VARIANTS = ("as-run", "stable")
_NAMES = {
    "dog_abs_lateral_offset": "dog off the flock's axis",
    "dog_behind_rear": "dog behind the rear sheep",
    "first_half_place": "first half's place",
}


def claims(studies: Studies) -> Iterator[Claim]:
    yield from _fatigue(studies["conditions"])
    yield from _sizes(studies["sizes"])
    yield from _plots(studies["conditions"])
    for place, name in enumerate(CONDITIONS):
        for metric, row in PROGRAM_MEANS.items():
            if figures := row[place]:
                yield Claim(
                    f"Program, {name}: {_NAMES.get(metric, metric.replace('_', ' '))}",
                    Published.mean(figures[0], PROGRAM_RUNS[name], figures[1]),
                    studies["conditions"].at(condition=name).mean(metric),
                )


def _fatigue(study: Study) -> Iterator[Claim]:
    for letter, metric, first, second in (
        ("a", "cohesion", "{} split", "base"),
        ("a", "cohesion", "{} split", "{} uniform"),
        ("c", "polarisation", "{} split", "base"),
    ):
        for variant in _VARIANTS:
            names = first.format(variant), second.format(variant)
            yield Claim(
                f"({letter}) {metric.capitalize()}, {names[0]} less {names[1]}",
                HIGHER,
                difference(*(study.at(condition=name).mean(metric) for name in names)),
            )
    for variant in _VARIANTS:
        yield Claim(
            f"(b) Place of the half that tires fast, {variant} split",
            LOWER,
            study.at(condition=f"{variant} split").mean("first_half_place"),
        )


def _sizes(study: Study) -> Iterator[Claim]:
    for name in ("base", "as-run split"):
        for metric in PLOTTED_PEAKS:
            large, usual = (study.at(condition=name, num_sheep=sheep) for sheep in (28, 14))
            yield Claim(
                f"(d) {metric.capitalize()} of 28 sheep over that of 14, {name}",
                SAME,
                ratio(large.mean(metric), usual.mean(metric)),
            )


def _plots(study: Study) -> Iterator[Claim]:
    splits = [f"{variant} split" for variant in _VARIANTS]
    for metric, (base, split) in PLOTTED_PEAKS.items():
        for name, plotted in ({"base": base} | dict.fromkeys(splits, split)).items():
            yield Claim(
                f"Fig 1: commonest {metric}, {name}",
                Published.about(plotted),
                peak(EDGES[metric], study.at(condition=name)[f"{metric}_shares"]),
            )
    for name in splits:
        yield Claim(
            f"Fig 1: median place of the rear half, {name}",
            Published.about(_PLOTTED_PLACE),
            median(study.at(condition=name).known("first_half_place")),
        )
