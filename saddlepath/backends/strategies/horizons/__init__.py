"""Long and infinite horizons, on which the discount factor falls below any solver's tolerance."""
