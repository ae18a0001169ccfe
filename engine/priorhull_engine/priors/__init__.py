"""Blocks of parameters, and the sets of priors on them."""
