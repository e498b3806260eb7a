"""The limits on size of envs and tracks. tests/past_limits.py tries these and all others."""

MAX_SHEEP = 100_000
MAX_DOGS = 256
MAX_OBSTACLES = 1_000
MAX_ENVS = 65_536
MAX_THREADS = 256
MAX_TICKS = 1_000_000_000
MAX_DELAY, MAX_HOLD = 100, 100_000
"""In steps."""
MAX_FACTOR = 10
"""For `vary`."""
MIN_GRID_SIZE, MAX_GRID_SIZE = 8, 512
"""In pixels. Libraries take an image's shortest axis for its channels."""
MAX_BATCH_NUMBERS = 100_000_000
"""Numbers in a batch's state and one observation of it, all envs together: about 400 MB."""
MAX_COORDINATE = 1e6
MAX_RENDERED_ENVS = 1_024
"""`render` gives a frame of each env at once: about 900 MB."""

MAX_FLOCK_FILE_BYTES = 1_000_000
MAX_MAP_BYTES = 50_000_000
"""Of a map's files together, and of those in a zip when they are unpacked."""
MAX_MAP_FILES = 200
"""In a zip; also the layers of a GeoPackage."""
MAX_MAP_FEATURES, MAX_MAP_VERTICES = 20_000, 200_000
MAX_MAP_SPAN = 100_000.0
"""In metres."""

MAX_TRACKS_BYTES = 1_000_000_000
"""Enough for the longest episode that an env records with its defaults."""
MAX_TRACKS_CELLS = 100_000_000
MAX_TRACKS_POSITIONS = 15_000_000
"""Frames times animals."""
MAX_TRACKS_NUMBER = 1e15
MAX_PLOTTED = 40
"""Trajectories in one figure."""
