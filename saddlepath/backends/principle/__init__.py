"""The maximum principle as a multi-point boundary problem (Chachuat §3.6.2.2).

A direct solution shows the sequence of arcs. On each arc the necessary conditions are a
differential-algebraic system; at each junction they are a few equations that fix its time. Newton's
method solves them all together in current value, and the signs of slacks and multipliers then show
whether the sequence was right.
"""
