"""`compare`: one model by several routes, and whether they agree."""
