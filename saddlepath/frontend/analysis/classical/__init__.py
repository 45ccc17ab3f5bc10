"""The classical methods: the calculus of variations, gradients, Riccati, and points of static problems."""
