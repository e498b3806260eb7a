import os

os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ["SDL_AUDIODRIVER"] = "dummy"
# Test processes run side by side, and small nets gain nothing from threads.
os.environ["OMP_NUM_THREADS"] = "1"
