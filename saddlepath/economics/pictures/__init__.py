"""The figures of the ready-made models, a module for each subject.

A figure's function is named after its model, and its docstring holds the title and the caption.
"""

from saddlepath.economics.pictures import (
    advertising,
    growth,
    investment,
    maintenance,
    planning,
    production,
    resources,
    setups,
    traps,
)

FIGURES = tuple(
    function
    for subject in (production, maintenance, investment, growth, resources, advertising, planning, traps, setups)
    for function in subject.FIGURES
)
