"""Dynamic fault trees as Markov chains without cycles."""
