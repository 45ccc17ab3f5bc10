"""What can be asked of a model or a result beyond one solve."""
