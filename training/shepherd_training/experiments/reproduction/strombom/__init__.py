"""Strömbom et al. (2014), J. R. Soc. Interface 11:20140719."""
