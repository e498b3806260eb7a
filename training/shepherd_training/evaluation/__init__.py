"""Any agent playing episodes, under the same rules."""
