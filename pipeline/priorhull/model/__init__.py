"""From an experiment to the engine's blocks, tape and questions."""
