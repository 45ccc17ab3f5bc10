"""The way from a model and the arguments of `solve` to the backends, and back."""
