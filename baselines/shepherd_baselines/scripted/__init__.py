"""Our own scripted rules: `scripted` for each scenario, `outermost`, `random` and `idle`."""
