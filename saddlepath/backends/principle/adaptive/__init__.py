"""The maximum principle without a given sequence of arcs.

The conditions are collocated on a mesh, with the complementarity of every slack and its multiplier among them, and
solved along the central path. The solution shows where each constraint starts and stops binding, whatever the others
do. Nodes are put there, and the conditions solved again, until the residuals between the points are within `tol`.
"""
