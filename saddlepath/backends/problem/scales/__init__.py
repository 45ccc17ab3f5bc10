"""The one account of how large each quantity is, against which every start is scaled and every error measured.

`natural` reads a size for each decision from the equations alone. Once there are paths, `envelope` follows
their growth and decay over time, down to the problem's `depth`, and `sizes` derives from that the sizes of
prices, slacks and first-order conditions. A change of units changes all of them as it does the solution.
"""
