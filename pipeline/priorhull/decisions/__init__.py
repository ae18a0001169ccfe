"""Verdicts, conflicts and rankings."""
