"""The draft from the University of Ljubljana (2019) behind the fenced pasture."""
