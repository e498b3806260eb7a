"""`RandomisedFlock` under the name by which recipes, runs, weights and results know it."""

from shepherd_training.learning.randomisation.flock import RandomisedFlock

Motley = RandomisedFlock
