"""Steps from one model to a simpler one, each with its inverse for the result."""
