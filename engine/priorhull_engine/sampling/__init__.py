"""Posterior draws under one prior."""
