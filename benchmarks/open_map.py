"""The processor time to open a map of 100 paddocks and 5,000 vertices, and one ten times as large.

python -m benchmarks.open_map
"""

import argparse
import json
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import shapely

from shepherd_gym.world.maps.reading import read_map
from tests.farm_maps import FARM, as_kml, as_map, save_layers, untidy, zipped

SIZES = ((10, 10), (40, 25))
RUNS = 3
WRITERS = {
    "GeoJSON": lambda folder, farm: _written(folder / "farm.geojson", json.dumps(farm)),
    "KMZ": lambda folder, farm: zipped(folder / "farm.kmz", {"doc.kml": as_kml(farm)}),
    "GeoPackage": lambda folder, farm: save_layers(folder / "farm.gpkg", farm),
}


def _written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def seconds_to_open(write, columns, rows, seed):
    """To read it; and to read it, make the env and reset that. Each seed is a map of its own,
    with overlaps and slivers at every fence, and a gate into every paddock."""
    paddocks, gates = untidy(np.random.default_rng(seed), columns, rows, side=150, steps=13)
    move = {"from_paddock": "P0", "to_paddock": "P1"}
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), as_map(paddocks, gates))
        begun = time.process_time()
        read_map(path, **move)
        read = time.process_time()
        gym.make(FARM, map=path, **move).reset(seed=0)
        return (
            shapely.get_num_coordinates(paddocks).sum(),
            read - begun,
            time.process_time() - begun,
        )


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore")  # of the far gates that an episode shuts
    seconds_to_open(WRITERS["GeoPackage"], 2, 2, 0)  # imports and kernels
    print(
        "| Format | Paddocks | Vertices | Reading | With `make` and `reset` |\n" + "|---" * 5 + "|"
    )
    for name, write in WRITERS.items():
        for columns, rows in SIZES:
            runs = [seconds_to_open(write, columns, rows, seed) for seed in range(RUNS)]
            vertices, read, whole = map(statistics.median, zip(*runs, strict=True))
            print(f"| {name} | {columns * rows:,} | {vertices:,} | {read:.2f} s | {whole:.2f} s |")


if __name__ == "__main__":
    main()
