"""From single priors to bounds over the whole set."""
