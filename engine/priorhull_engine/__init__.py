"""The numerics of priorhull. Internal: arrays in, arrays out, and no files or clusters."""
