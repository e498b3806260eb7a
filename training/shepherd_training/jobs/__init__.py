"""One way to run many pieces of work: in this process, on local workers, or on a Dask cluster."""

from shepherd_training.jobs.episodes import episode_pieces, join_episodes
from shepherd_training.jobs.job import Job
from shepherd_training.jobs.pieces import Arrays, Piece, PieceError

__all__ = ["Arrays", "Job", "Piece", "PieceError", "episode_pieces", "join_episodes"]
