"""The loop that solves a problem, and the ways in which it gets candidates."""
