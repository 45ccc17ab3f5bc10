"""Other projects' solvers for linear, quadratic and mixed-integer programs, and the forms in which they take them."""
