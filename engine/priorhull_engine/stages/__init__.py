"""Gates that form a tree: posteriors with no draws, and outer bounds stage by stage."""
