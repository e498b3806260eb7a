"""The limits on size. Each is checked before anything is allocated."""

MAX_SHEEP = 100_000
MAX_DOGS = 16
MAX_OBSTACLES = 1_000
MAX_ENVS = 65_536
MAX_THREADS = 256
MAX_TICKS = 1_000_000_000
MAX_BATCH_NUMBERS = 100_000_000
"""Numbers in a batch's state and one observation of it, all envs together: about 400 MB."""
MAX_COORDINATE = 1e6
