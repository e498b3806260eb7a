"""The papers, and the way from their experiments to their claims and charts.

Each paper is a package: `experiments.studies(quick)` says what to run, and `claims.claims` and
`figures.charts` read the results.
"""

import importlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.engine.config import load_model
from shepherd_training.experiments.reproduction.experiment import Experiment
from shepherd_training.experiments.reproduction.report import Reproduction
from shepherd_training.experiments.reproduction.study import Sample, Study
from shepherd_training.jobs import Job
from shepherd_training.jobs.job import OnItem
from shepherd_training.jobs.work_items import concatenated
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.task import Task, has_flock

PAPERS = {
    "strombom": "Strömbom et al. (2014)",
    "cai": "Cai et al. (2023)",
    "ranganathan": "Ranganathan et al. (arXiv:2211.04352)",
    "gonen": "Gonen et al. (2026)",
    "pasture": "The Ljubljana pasture (2019)",
    "lama": "Lama and di Bernardo (2024), by other programs' figures",
}
REPORTS = {**PAPERS, "strombom-readings": "Strömbom et al. (2014), read in other ways"}
"""All that can be asked for. Only the papers run by default."""

# The other keywords change what a learning dog senses and earns, which no claim is about.
_KEYWORDS = ("num_sheep", "num_dogs", "max_ticks", "obstacles")


class ReproductionPlan:
    """The work items that reproduce some papers. Making it checks every setting.

    Each of `changes` overrides a keyword or a model parameter in all experiments that have it.
    """

    def __init__(
        self,
        papers: Iterable[str] = PAPERS,
        *,
        quick: bool = False,
        seed: int = 0,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        check_int("seed", seed, 0, MAX_SEED)
        self._studies: dict[str, dict[str, list[Experiment]]] = {
            paper: _part(check_name("paper", paper, REPORTS), "experiments").studies(quick)
            for paper in papers
        }
        changes = changes or {}
        experiments = [e for paper in self._studies.values() for own in paper.values() for e in own]
        allowed = {each.env_id: _settable(each.env_id) for each in experiments}
        for name in changes:
            check_name("setting", name, dict.fromkeys(itertools.chain(*allowed.values())))
        self._changes = {
            env_id: {name: value for name, value in changes.items() if name in names}
            for env_id, names in allowed.items()
        }
        self._groups = [e.items(seed, self._changes[e.env_id]) for e in experiments]
        self.notes = [note for name in changes for note in self._notes_on(name)]
        """Where a change has no effect, or one that the figures' labels do not show."""

    def _notes_on(self, name: str) -> Iterator[str]:
        for paper, studies in self._studies.items():
            own = list(itertools.chain(*studies.values()))
            if not any(name in self._changes[each.env_id] for each in own):
                yield f"`{name}` is ignored in {paper}, whose envs lack it."
            elif any(name in each.settings for each in own):
                yield f"The claims and figures of {paper} still show the paper's own `{name}`."

    def __len__(self) -> int:
        return sum(map(len, self._groups))

    def run(self, job: Job, on_item: OnItem | None = None) -> list[Reproduction]:
        results = map(concatenated, job.run_groups(self._groups, on_item))
        found = []
        for paper, planned in self._studies.items():
            studies = {
                name: Study(
                    [Sample(e.labels, next(results), self._changes[e.env_id]) for e in experiments]
                )
                for name, experiments in planned.items()
            }
            claims = list(_part(paper, "claims").claims(studies))
            charts = list(_part(paper, "figures").charts(studies))
            found.append(Reproduction(paper, REPORTS[paper], studies, claims, charts))
        return found


def _part(paper: str, name: str) -> Any:
    return importlib.import_module(f"{__package__}.{paper.replace('-', '_')}.{name}")


def _settable(env_id: str) -> list[str]:
    task = Task(env_id)
    keywords = _KEYWORDS if has_flock(task) else ("max_ticks",)
    return [*keywords, *load_model(task.model).default_params.names()]
