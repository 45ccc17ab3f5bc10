"""Figures, notebook output, and mathematics as text and LaTeX."""
