"""Laws of failure: a part's chances as expressions in its parameters and its age."""
