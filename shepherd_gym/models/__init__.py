"""How each flock moves: its parameters, start, tick and success rule. One module a paper."""
