"""Strategies for horizons that are free or infinite."""
