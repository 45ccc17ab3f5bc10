"""The modelling language: expressions, declarations and their checks, rewrites, and lowering to equations."""
