"""Take the measurements in docs/performance.md, and write them into that page.

Those of `PRINTED` are for work on the code. They are taken only by name, and only printed.
"""

import argparse
import contextlib
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from benchmarks import (
    default_training,
    ewes_tick,
    farm,
    learner,
    pair_loops,
    plain_numpy,
    rates,
    threads,
)
from docs.tables import filled_page
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.files import write_text
from shepherd_training.reports.output import tell

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def hardware():
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        name = found[1] if found else name
    packages = ", ".join(f"{each} {version(each)}" for each in ("numba", "numpy", "gymnasium"))
    return (
        f"{name} ({get_host_cpu_name()}), {os.cpu_count()} logical CPUs, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}.\n"
    )


SECTIONS = {
    "hardware": hardware,
    "speed": rates.steps,
    "farm": farm.report,
    "ticks": rates.ticks,
    "footprint": rates.footprint,
    "threads": threads.report,
    "numpy": plain_numpy.report,
    "training": default_training.report,
}
PRINTED = {"pairs": pair_loops.report, "ewes": ewes_tick.report, "learner": learner.report}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    reports = SECTIONS | PRINTED
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(reports)}")
    try:
        names = [check_name("section", name, reports) for name in parser.parse_args().sections]
    except ValueError as error:
        parser.error(str(error))
    for name in names or SECTIONS:
        tell(f"Measuring: {name}")
        text = reports[name]()
        print(text, flush=True)
        if name in SECTIONS:
            write_text(PAGE, filled_page(PAGE, {f"measured: {name}": text}))


if __name__ == "__main__":
    main()
