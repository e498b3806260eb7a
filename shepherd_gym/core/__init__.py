"""What every other part stands on: the batch, typed constants, checks and limits."""
