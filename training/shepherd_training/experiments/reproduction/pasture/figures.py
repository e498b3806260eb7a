"""An episode of each shepherd, and the six compared. The draft has no figures of its own."""

from collections.abc import Callable, Iterator

import numpy as np

from shepherd_gym.models.pasture import LJUBLJANA
from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Subplot,
    circles,
    path,
    swept,
    tracks_subplot,
)
from shepherd_training.experiments.reproduction.study import Sample, Studies
from shepherd_training.reports.intervals import Estimate

_SHARES: dict[str, Callable[[Sample], Estimate]] = {
    "Success": Sample.success_rate,
    "Sheep penned": lambda sample: sample.mean("delivered"),
}
_AMOUNTS: dict[str, Callable[[Sample], Estimate]] = {
    "Seconds to succeed": lambda sample: sample.successes.mean("seconds"),
    "Splits of a group a minute": lambda sample: sample.mean("splits"),
    "Reversals of the dog a minute": lambda sample: sample.mean("reversals"),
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
