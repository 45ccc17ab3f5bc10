"""A solution in the user's names, signs and units, and its tables."""
