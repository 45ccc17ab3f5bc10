"""Tools that know nothing of control problems: polynomials, sparse blocks, programs, Newton's method."""
