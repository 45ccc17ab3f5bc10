"""Optimal control for economists."""
