"""What a place to run pieces is, and the simplest one."""

from collections.abc import Generator, Sequence

from shepherd_training.jobs.pieces import Arrays, Piece

Finished = Generator[tuple[Piece, Arrays], None, None]


class Backend:
    """Runs pieces in this process. Subclasses send them elsewhere."""

    def run(self, pieces: Sequence[Piece]) -> Finished:
        """Give each piece with its result as it finishes. Closing gives up the rest."""
        for piece in pieces:
            yield piece, piece.run()

    def close(self) -> None:
        """Let go of processes and connections."""
