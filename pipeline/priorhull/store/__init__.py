"""The Zarr store, in which the stages meet."""
