"""From keywords to components, and the simulations that run them on a batch."""
