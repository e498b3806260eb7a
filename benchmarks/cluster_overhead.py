"""The CPU time that a work item costs a Dask scheduler and the command, over items that do nothing.

python -m benchmarks.cluster_overhead tcp://127.0.0.1:8786
"""

import argparse
import time

from distributed import Client

from shepherd_training.jobs import Job, WorkItem

PIECES, WARM_UP = 2000, 50


def milliseconds_an_item(address, count=PIECES):
    """The scheduler's, and this process's."""
    items = [WorkItem(dict, {"n": n}, "nothing") for n in range(count)]
    with Client(address, set_as_default=False) as client, Job(cluster=address) as job:
        job.run(items[:WARM_UP])
        before = client.run_on_scheduler(time.process_time), time.process_time()
        job.run(items)
        after = client.run_on_scheduler(time.process_time), time.process_time()
    return [1000 * (end - start) / count for start, end in zip(before, after, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="the scheduler's")
    scheduler, command = milliseconds_an_item(parser.parse_args().address)
    print(f"A work item costs the scheduler {scheduler:.1f} ms and the command {command:.1f} ms.")


if __name__ == "__main__":
    main()
