"""Ranganathan, Heyde, Gupta and Mahadevan, arXiv:2211.04352."""
