"""Outer bounds by computation, for a question that rests on a few unknown numbers."""
