"""Three ranges of episode seeds that never meet: for training, for choosing, and for testing."""

from shepherd_gym.core.checks import check_int

MAX_SEED = 2**32 - 1
MAX_EPISODE_SEED = 2**64 - 1
"""The limit of a seed that names one episode, as in `reset(seed=...)`."""
MAX_EPISODES = 10_000_000

_BLOCK = 1 << 24  # what one user's seed stands for
_TRAINING, _VALIDATION, _BENCHMARK = (tier << 60 for tier in range(1, 4))


def _block(tier: int, seed: int, count: int) -> range:
    first = tier + _BLOCK * check_int("seed", seed, 0, MAX_SEED)
    return range(first, first + check_int("episodes", count, 1, MAX_EPISODES))


def check_episodes_in_all(trials: int, episodes: int) -> None:
    if trials * check_int("episodes", episodes, 1, MAX_EPISODES) > MAX_EPISODES:
        raise ValueError(
            f"A benchmark may have {MAX_EPISODES:,} episodes in all, not {trials:,} times "
            f"{episodes:,}."
        )


def training_seeds(seed: int, envs: int) -> range:
    return _block(_TRAINING, seed, envs)


def validation_seeds(seed: int, episodes: int) -> range:
    return _block(_VALIDATION, seed, episodes)


def benchmark_seeds(seed: int, episodes: int) -> range:
    """Episode i of a benchmark is `env.reset(seed=benchmark_seeds(seed, episodes)[i])`."""
    return _block(_BENCHMARK, seed, episodes)
