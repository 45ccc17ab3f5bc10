"""Bellman's equation on a grid of the states: V(x) = min over u of cost(x, u) + factor · V(next(x, u)).

The values and the plan come from comparing costs alone, with no use of the maximum principle. So they see the
whole state space, and are a check on every other route.
"""
