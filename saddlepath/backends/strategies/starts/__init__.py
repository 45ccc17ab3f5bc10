"""Strategies that differ in where the user's route starts."""
