"""What a dog practises on for a scenario: more starts and flocks than any level holds."""
