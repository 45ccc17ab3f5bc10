"""Finds every table that a sheet may hold, and weighs the readings until one is left."""
