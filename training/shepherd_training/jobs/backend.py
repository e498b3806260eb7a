"""The base class of the backends, which run work items."""

from collections.abc import Generator, Sequence

from shepherd_training.jobs.work_items import Arrays, WorkItem

Finished = Generator[tuple[WorkItem, Arrays], None, None]


class Backend:
    """Runs items in this process. Subclasses send them elsewhere."""

    def run(self, items: Sequence[WorkItem]) -> Finished:
        """Give each item with its result as it finishes. Closing gives up the rest."""
        for item in items:
            yield item, item.run()

    def close(self) -> None:
        """Let go of processes and connections."""
