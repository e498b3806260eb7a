"""An episode of each shepherd, and the six compared. The draft has no figures of its own."""

from collections.abc import Iterator

import numpy as np

from shepherd_gym.models.pasture import LJUBLJANA
from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Measure,
    Subplot,
    circles,
    path,
    swept,
    tracks_subplot,
)
from shepherd_training.experiments.reproduction.study import Sample, Studies

_SHARES: dict[str, Measure] = {"Success": Sample.success_rate, "Sheep penned": "delivered"}
_AMOUNTS: dict[str, Measure] = {
    "Seconds to succeed": lambda sample: sample.successes.mean("seconds"),
    "Splits of a group a minute": "splits",
    "Reversals of the dog a minute": "reversals",
}


def charts(studies: Studies) -> Iterator[Chart]:
    field = path("fence", np.array(LJUBLJANA.fence), "scenery"), circles("trees", LJUBLJANA.trees)
    yield Chart("examples", [tracks_subplot(each, *field) for each in studies["examples"]], shape=1)
    subplots = [
        Subplot(
            title,
            "",
            "",
            [swept("measured", studies["shepherds"], "agent", estimate, style="points")],
            "share" if title in _SHARES else "linear",
        )
        for title, estimate in (_SHARES | _AMOUNTS).items()
    ]
    yield Chart("shepherds", subplots)
