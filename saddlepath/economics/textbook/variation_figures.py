"""Chachuat's figures of the calculus of variations, chapter 2."""

from __future__ import annotations

import numpy as np

from saddlepath.economics.textbook import variations
from saddlepath.economics.textbook.plate import BLACK, BLUE, GREEN, Plate, figure
from saddlepath.frontend.display.style import DASHES


@figure(
    "2.1",
    "The brachistochrone",
    "2.1",
    caption="From (0, 0) to (2, −1) with an initial speed of 2 m/s. The numbers are ours.",
)
def figure_2_1(plate: Plate) -> None:
    m, panel, places = variations.brachistochrone(), plate.panel("ξ", "x", aspect="equal"), np.linspace(0, 2, 101)
    result, straight = m.solve(), m.check_curve({"x": -m.t / 2})
    panel.line(f"fastest, {result.objective:.3f} s", places, result.value("x", places))
    panel.line(f"straight, {straight.objective:.3f} s", places, -places / 2, linestyle="--")
    panel.points("A and B", places[[0, -1]], result.value("x", places[[0, -1]]), color=BLACK)


@figure(
    "2.2",
    "Curves that cost less than x = 0 come ever closer to it",
    "2.4",
    caption="The slopes stay at ±2, so the curves approach x = 0 only in the strong norm.",
)
def figure_2_2(plate: Plate) -> None:
    m, panel, times = variations.weak_minimum(), plate.panel("t", "x"), np.linspace(0, 1, 161)
    for k, dashes in zip((1, 2, 4, 8), DASHES, strict=True):
        cost = m.check_curve({"x": variations.spike(m.t, k)}).objective
        panel.line(f"k = {k}, J = {cost:.3g}".replace("-", "−"), times, variations.spike(times, k), linestyle=dashes)
    panel.line(f"x = 0, J = {m.check_curve({'x': 0}).objective:.3g}", times, 0 * times, color=BLACK)


@figure(
    "2.4",
    "A strong variation is small, but its slope is not",
    None,
    (1, 2),
    caption="The variation behind Weierstrass's condition, with τ = 0.3 and v = 1. Its steep side keeps the slope v.",
)
def figure_2_4(plate: Plate) -> None:
    heights, slopes = plate.panel("t", "W", "The variation"), plate.panel("t", "dW/dt", "Its slope")
    for delta, dashes in zip((0.2, 0.1, 0.03), DASHES, strict=False):
        corners, values = np.array([0, 0.3 - delta, 0.3, 0.3 + np.sqrt(delta), 1]), np.array([0, 0, delta, 0, 0])
        heights.line(f"δ = {delta}", corners, values, linestyle=dashes)
        steps = np.repeat(np.diff(values) / np.diff(corners), 2)
        slopes.line(f"δ = {delta}", np.repeat(corners, 2)[1:-1], steps, linestyle=dashes)


@figure(
    "2.5",
    "Weierstrass's excess for the shortest path",
    "2.18",
    caption="Example 2.37: along a line of slope C₁, no change v of the slope has a negative excess.",
)
def figure_2_5(plate: Plate) -> None:
    panel, changes = plate.panel("v", "excess"), np.linspace(-10, 10, 201)
    for slope, dashes in zip((0, 1, 3, -5), DASHES, strict=True):
        m = variations.shortest_path(slope)
        excess = m.check_curve(m.solve()).excess(3, {"y": slope + changes})
        panel.line(f"C₁ = {slope}".replace("-", "−"), changes, excess, linestyle=dashes)


@figure(
    "2.8",
    "The least surface of revolution",
    "2.56",
    (1, 2),
    caption="Among curves of length 2 sinh 1 between (−1, 2) and (1, 2). The numbers are ours.",
)
def figure_2_8(plate: Plate) -> None:
    times, angles = np.linspace(-1, 1, 41), np.linspace(0, 2 * np.pi, 37)[:, None]
    radii = variations.surface_of_revolution().solve().value("x", times)
    flat, solid = plate.panel("t", "x", "The curve", ylim=(0, 2.2)), plate.panel("t", "", "Its surface", zlabel="x")
    flat.line("catenary", times, radii, color=BLUE)
    flat.points("A and B", times[[0, -1]], radii[[0, -1]], color=GREEN)
    solid.surface("surface", times[::2] + 0 * angles, radii[::2] * np.cos(angles), radii[::2] * np.sin(angles))
    solid.line("catenary", times, 0 * times, radii, color=BLUE, linewidth=2)
    solid.axes.view_init(12, -75)
