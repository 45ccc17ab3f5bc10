"""The figures of the models of investment and finance."""

from __future__ import annotations

from saddlepath.economics.drawing import Picture, panels, phases
from saddlepath.economics.pictures.plans import Build, approach, level, paths
from saddlepath.frontend.display.style import PALETTE, figure_style


def jorgenson(build: Build) -> Picture:
    """The fastest way to the desired capital stock.

    Investment stays at one of its limits until the marginal product of capital equals its user cost. From then
    on it replaces what wears out.
    """
    return approach(build, (5, 55), "capital", "investment", 16)


def jorgenson_disinvestment(build: Build) -> Picture:
    """Capital that never earns its user cost is sold off.

    While any is left, a unit is worth less inside the firm than it fetches outside, so the firm sells as fast
    as it can.
    """
    m = build()
    result = m.solve()
    plan = paths(result, 6)
    held = plan.loc[plan.index < result.switching_times[0], "shadow_price(capital)"]
    curves = {
        "Capital": {"capital": plan["capital"]},
        "Worth of a unit": {"shadow price": held, "market price": level(m.parameters["c"], plan)},
    }
    return panels(curves, result.switching_times, ["disinvest", "nothing left"])


def tobin_q(build: Build) -> Picture:
    """With adjustment costs, q guides a gradual approach.

    The shadow price of capital is Tobin's marginal q. It is high while capital is scarce, and falls along the
    saddle path to the marginal cost of replacement.
    """
    figure, numbers = phases(build().phase_diagram("shadow_price"))
    # Capital goods cost 1, so the shadow price is q itself.
    names = {"shadow_price(capital)": "q", "shadow_price(capital) at rest": "q at rest"}
    for text in (figure.axes[0].yaxis.label, *figure.legends[0].get_texts()):
        text.set_text(names.get(text.get_text(), text.get_text()))
    return figure, numbers.rename(index=names, columns=names)


def _firm(build: Build, stages: list[str], until: float) -> Picture:
    result = build().solve()
    plan = paths(result, until)
    payments = [name for name in ("dividend", "investment") if name in plan]
    flows = {"Rate" if len(payments) > 1 else "Dividend": dict(plan[payments])}
    figure, numbers = panels({"Capital": {"capital": plan["capital"]}, **flows}, result.switching_times, stages)
    # Stacked, because as lines the debt would hide under an equity of the same size.
    with figure_style():
        parts, sheet = plan[["equity", "debt"]], figure.axes[0]
        sheet.stackplot(plan.index, parts.T, labels=list(parts), colors=(PALETTE[5], PALETTE[4]), alpha=0.5)
        handles, labels = sheet.get_legend_handles_labels()
        sheet.legend(handles[:0:-1], labels[:0:-1], loc="center left", bbox_to_anchor=(1, 0.5))
        sheet.set_ylim(bottom=0)
    return figure, numbers.join(parts.add_prefix("Capital: "))


def lesourne_leban(build: Build) -> Picture:
    """The four stages of a firm's growth.

    It borrows to the limit until capital earns no more than the interest, repays, grows on its own earnings,
    and pays dividends only once capital earns no more than the owners require.
    """
    return _firm(build, ["borrow", "repay", "grow on\nequity", "pay out"], 13)


def lesourne_leban_cheap_debt(build: Build) -> Picture:
    """Cheap debt is never repaid.

    Interest after tax is below the return that the owners require, so the firm stays at its borrowing limit.
    """
    return _firm(build, ["borrow", "pay out"], 10)


def lesourne_leban_two_state(build: Build) -> Picture:
    """A limit on investment slows the firm's growth.

    Capital cannot jump, so the firm leaves part of its credit unused. It begins to pay dividends before it has
    reached its final size, because it earns more than it can invest.
    """
    return _firm(
        build, ["invest at the limit, on credit", "repay", "invest,\nrepay", "invest,\npay out", "pay out"], 12
    )


FIGURES = (
    jorgenson,
    jorgenson_disinvestment,
    tobin_q,
    lesourne_leban,
    lesourne_leban_cheap_debt,
    lesourne_leban_two_state,
)
