"""The agent `scripted`: our best rule for each scenario."""
