"""What computes: transcriptions, solvers, meshes, arcs and optimality checks."""
