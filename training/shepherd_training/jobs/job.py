"""Running many pieces, and going on from those that are finished."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from shepherd_gym.core.checks import check_int, require_extra
from shepherd_training.jobs.backend import Backend
from shepherd_training.jobs.folder import JobFolder
from shepherd_training.jobs.local import LocalWorkers
from shepherd_training.jobs.pieces import Arrays, Piece

MAX_WORKERS = 61 if sys.platform == "win32" else 1024  # Windows waits on few pipes at once

OnPiece = Callable[[Piece], object]


class Job:
    """Where pieces run, and where their results are kept. Use it in a `with` block.

    Pieces run in this process, on `workers` local processes, or on the Dask scheduler at
    `cluster`. With a `folder` each is saved as it arrives and never done twice, and stderr says
    how many were reused. `settings` says what the folder is for: one that was made with others is
    refused.
    """

    def __init__(
        self,
        *,
        workers: int = 1,
        cluster: str | None = None,
        folder: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder = None if folder is None else JobFolder(Path(folder), settings or {})
        self._backend = _open_backend(check_int("workers", workers, 1, MAX_WORKERS), cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.close()

    def run(self, pieces: Iterable[Piece], on_piece: OnPiece | None = None) -> list[Arrays]:
        """The pieces' results, in order. `on_piece` hears of each, whether done or loaded."""
        pieces, results = list(pieces), {}
        for index, arrays in self.as_finished(pieces):
            results[index] = arrays
            if on_piece:
                on_piece(pieces[index])
        return [results[index] for index in range(len(pieces))]

    def run_groups(
        self, groups: Iterable[Sequence[Piece]], on_piece: OnPiece | None = None
    ) -> list[list[Arrays]]:
        """Like `run` for each group, but all at once, so that no worker waits between them."""
        groups = list(groups)
        results = iter(self.run((piece for group in groups for piece in group), on_piece))
        return [[next(results) for _ in group] for group in groups]

    def as_finished(self, pieces: Sequence[Piece]) -> Iterator[tuple[int, Arrays]]:
        """Each piece's index and result, in any order. No result is held on to."""
        places: dict[str, list[int]] = {}
        for index, piece in enumerate(pieces):
            places.setdefault(piece.key, []).append(index)
        if self._folder:
            self._folder.create()
        distinct = [pieces[indices[0]] for indices in places.values()]
        for piece, arrays in self._load_or_run(distinct):
            for index in places[piece.key]:
                yield index, arrays

    def _load_or_run(self, pieces: Sequence[Piece]) -> Iterator[tuple[Piece, Arrays]]:
        missing = []
        for piece in pieces:
            if self._folder and (saved := self._folder.load(piece)) is not None:
                yield piece, saved
            else:
                missing.append(piece)
        if reused := len(pieces) - len(missing):
            share = f"{reused:,} of {len(pieces):,} pieces of work"
            print(f"Reused the results in {self._folder} for {share}.", file=sys.stderr)
        with contextlib.closing(self._backend.run(missing)) as finished:
            for piece, arrays in finished:
                if self._folder:
                    self._folder.save(piece, arrays)
                yield piece, arrays


def _open_backend(workers: int, cluster: str | None) -> Backend:
    if cluster is None:
        return LocalWorkers(workers) if workers > 1 else Backend()
    require_extra("cluster", "distributed")
    from shepherd_training.jobs.cluster import Cluster

    return Cluster(cluster)
