"""Farm: move a flock from paddock to paddock."""
