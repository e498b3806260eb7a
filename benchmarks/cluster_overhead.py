"""The CPU time that a piece costs a Dask scheduler and the command, over pieces that do nothing.

python -m benchmarks.cluster_overhead tcp://127.0.0.1:8786
"""

import argparse
import time

from distributed import Client

from shepherd_training.jobs import Job, Piece

PIECES, WARM_UP = 2000, 50


def milliseconds_a_piece(address, count=PIECES):
    """The scheduler's, and this process's."""
    pieces = [Piece(dict, {"n": n}, "nothing") for n in range(count)]
    with Client(address, set_as_default=False) as client, Job(cluster=address) as job:
        job.run(pieces[:WARM_UP])
        before = client.run_on_scheduler(time.process_time), time.process_time()
        job.run(pieces)
        after = client.run_on_scheduler(time.process_time), time.process_time()
    return [1000 * (end - start) / count for start, end in zip(before, after, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="the scheduler's")
    scheduler, command = milliseconds_a_piece(parser.parse_args().address)
    print(f"A piece costs the scheduler {scheduler:.1f} ms and the command {command:.1f} ms.")


if __name__ == "__main__":
    main()
