"""Domain randomisation for the scenarios: more starts and flocks than any level holds."""
