import numpy as np

from shepherd_gym.extend import X, Y


def sheep_on_field(batch):
    """Positions as (envs, 2, slots), with padding and sheep that have left masked out."""
    absent = np.arange(batch.sheep.shape[-1]) >= batch.episodes["num_sheep"][:, None]
    return np.ma.array(batch.sheep[:, [X, Y]], mask=np.stack([absent, absent], axis=1))


def straggling(batch):
    """Minus the root-mean-square distance of the sheep from their centre."""
    return -np.sqrt(sheep_on_field(batch).var(axis=-1).sum(axis=-1).filled(0.0))
