"""All that finds out how a user's SB3 model was trained, so as to play it in the same way."""
