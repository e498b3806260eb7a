"""From a recipe to a run folder and its weights."""
