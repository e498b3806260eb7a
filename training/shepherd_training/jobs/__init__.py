"""One way to run many work items: in this process, on local workers, or on a Dask cluster."""

from shepherd_training.jobs.episodes import episode_items, join_episodes
from shepherd_training.jobs.job import Job
from shepherd_training.jobs.work_items import Arrays, WorkItem, WorkItemError

__all__ = ["Arrays", "Job", "WorkItem", "WorkItemError", "episode_items", "join_episodes"]
