"""Open-PSA and BIF models, rewritten as the nodes and groups of an experiment file."""
