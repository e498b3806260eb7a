"""An import path that runs and weights store. The code is in `randomisation`."""
