"""Random dynamic fault trees, and references for them that share no code with the product."""
