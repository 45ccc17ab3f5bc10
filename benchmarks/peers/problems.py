"""Four problems in a form that every peer can read, with their exact first control.

`math` is the peer's own namespace of functions. Costs are in present value and minimized. An infinite horizon is cut
where saddlepath cuts it by default, and the last stock is valued at its steady shadow price, as there.
Bounds and guesses are those that a careful user would give.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

COUNTED = 35


@dataclass(frozen=True)
class Problem:
    horizon: float
    initial: float
    lowest_state: float
    bounds: list
    guess: list
    dynamics: Callable
    cost: Callable
    exact: Callable
    switches: tuple = ()
    terminal: Callable | None = None
    free: bool = False

    def error(self, times, control):
        """The largest error as a share of the control's range, half a unit from any switch and before discounting
        has made the control a matter of indifference to the peers."""
        times, control = np.ravel(times), np.ravel(control)
        counted = (times < COUNTED) & (abs(times[:, None] - np.array(self.switches)) > 0.5).all(axis=1)
        exact = self.exact(times[counted])
        return float(abs(control[counted] - exact).max() / np.ptp(exact))


def _demand(math, t):
    return 10 + 4 * math.sin(np.pi * (t - 5) / 6)


_REACH = 3.7194950946952385  # solves 4 sin(πs/6) = s
_STEADY_CONSUMPTION = (1 / 0.3) ** (1 / 0.7) / 4

PROBLEMS = {
    "arrow-karlin": Problem(
        12, 0, 0, [(0, 20)], [10],
        lambda math, t, x, u: u[0] - _demand(math, t),
        lambda math, t, x, u: u[0] ** 2 / 2 + x,
        lambda t: np.where(abs(t - 5) < _REACH, 5 + t, _demand(np, t)),
        (5 - _REACH, 5 + _REACH),
    ),
    "thompson": Problem(
        30, 100, -np.inf, [(0, 1)], [0.5],
        lambda math, t, x, u: 2 * u[0] / math.sqrt(1 + t) - 2,
        lambda math, t, x, u: math.exp(-0.05 * t) * (u[0] - 0.1 * x),
        lambda t: 1.0 * (t < 10.588555),
        (10.588555,),
        lambda math, t, x: -math.exp(-0.05 * t) * x,
        free=True,
    ),
    "jorgenson": Problem(
        40, 5, 1e-6, [(0, 5), (1e-6, np.inf)], [2.5, 4],
        lambda math, t, x, u: u[0] - 0.1 * x,
        lambda math, t, x, u: math.exp(-0.05 * t) * (u[0] + u[1] - 2 * x**0.3 * u[1] ** 0.5),
        lambda t: np.where(t < 10 * np.log(2.5), 5, 3.2),
        (10 * np.log(2.5),),
        lambda math, t, x: -np.exp(-0.05 * 40) * x,
    ),
    "ramsey": Problem(
        126.6, 1, 1e-6, [(1e-6, np.inf)], [0.9],
        lambda math, t, x, u: x**0.3 - 0.05 * x - u[0],
        lambda math, t, x, u: -math.exp(-0.04 * t) * u[0] ** 0.7 / 0.7,
        lambda t: ((1 - 0.7 * np.exp(-0.21 * t)) / 0.3) ** (1 / 0.7) / 4,
        terminal=lambda math, t, x: -np.exp(-0.04 * 126.6) * _STEADY_CONSUMPTION**-0.3 * x,
    ),
}  # fmt: skip
