"""Certificates: claims with their proofs, which `priorhull_check` verifies alone."""
