"""The numerical side of shooting, which is to it what the mesh is to collocation.

These modules choose points and steps before a backend transcribes, and fill in the paths between
nodes afterwards. They build no part of a program.
"""
