"""Reading an `.npz` file from anybody. `np.load` allocates whatever the file's headers claim."""

import io
import math
import os
import zipfile
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from shepherd_gym.compiler.jit import Array

_MOST_ENTRIES = 1_000
_HEADER_BYTES = 1_000_000
"""Room for the zip's own headers, beyond its arrays."""
_ENTRY_MARK = b"PK\x01\x02"


class ArrayFile:
    """Its arrays by name. Together they unpack to `most_bytes` at most, and none is unpickled."""

    def __init__(self, file: BinaryIO, most_bytes: int) -> None:
        if (size := os.fstat(file.fileno()).st_size) > most_bytes + _HEADER_BYTES:
            raise ValueError(f"it has {size:,} bytes, and {most_bytes:,} are allowed")
        stored = file.read(size)
        if stored.count(_ENTRY_MARK) > _MOST_ENTRIES:  # `zipfile` would make an object of each
            raise ValueError(f"it has over {_MOST_ENTRIES:,} entries")
        self._archive = zipfile.ZipFile(io.BytesIO(stored))
        if (size := sum(entry.file_size for entry in self._archive.infolist())) > most_bytes:
            raise ValueError(f"it unpacks to {size:,} bytes, and {most_bytes:,} are allowed")

    def __getitem__(self, name: str) -> Array:
        entry = self._archive.getinfo(f"{name}.npy")
        # `zipfile` unpacks the other kinds without bound, and these two only as far as it is asked.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed otherwise than NumPy packs it")
        with self._archive.open(entry) as file:
            content = io.BytesIO(file.read(entry.file_size))
        first = npy.read_magic(content) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            content
        )
        fits = min(shape, default=0) >= 0 and math.prod(shape) * kind.itemsize <= entry.file_size
        if not fits:
            raise ValueError(f"{name} claims more numbers than it holds")
        content.seek(0)
        return np.asarray(npy.read_array(content, allow_pickle=False))
