"""The signatures use these names for what an argument may be. You do not need to import them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np

from saddlepath.frontend.data.disk import FilePath
from saddlepath.frontend.modelling.expression import Expression
from saddlepath.frontend.modelling.indexed import Indexed

if TYPE_CHECKING:
    from saddlepath.frontend.result import Result


# These three stand for classes that cannot be imported here: pandas is loaded late, and results are built on models.


class Table(Protocol):
    """A pandas Series or DataFrame."""

    @property
    def iloc(self) -> Any: ...


class Period(Protocol):
    """A pandas Period, which stands for its start."""

    @property
    def start_time(self) -> Any: ...


class EarlierResult(Protocol):
    """A `Result`, which lends its path of the same name."""

    @property
    def switching_times(self) -> list[float]: ...


Formula: TypeAlias = float | Expression | Indexed
"""A number, a symbol that a declaration returned, an array of symbols, or arithmetic on those."""

ByLabel: TypeAlias = Mapping[Any, Any] | Sequence[Any] | np.ndarray[Any, Any] | Table
"""A value for each element of an array. A mapping or a pandas table goes by label, and a list by position."""

Formulas: TypeAlias = Formula | ByLabel
"""One formula, or for an array one for each label."""

Numbers: TypeAlias = float | ByLabel
"""One number, or for an array one for each label."""

Labels: TypeAlias = int | Iterable[Hashable] | tuple[int | Iterable[Hashable], ...]
"""The labels of an array: a count, a list, or a tuple of those for several dimensions."""

Name: TypeAlias = str | Expression | Indexed
"""The name of a quantity, or the symbol that its declaration returned."""

Names: TypeAlias = Name | Iterable[Name]
"""One name or several."""

Time: TypeAlias = float | str | datetime.date | np.datetime64 | Period
"""A time. In a model with a calendar it may be a date, such as "2027-06-01"."""

Times: TypeAlias = Time | Iterable[Time]
"""One time or several."""

Date: TypeAlias = Time | Expression
"""A time, a calendar date, a parameter, an event, or a formula in those."""

Range: TypeAlias = tuple[float, float]
"""The lowest and the highest value."""

Data: TypeAlias = FilePath | ByLabel
"""A file, a pandas Series indexed by times or dates, or a value for each period. An array takes a table of those."""

Parameters: TypeAlias = Mapping[Any, Numbers]
"""Values of parameters, by name or symbol."""

Rule: TypeAlias = Formulas | Callable[..., Any] | EarlierResult
"""A path that you give: a number, a list, a pandas Series, a formula, a Python function or an earlier result."""

Rules: TypeAlias = Mapping[Any, Rule]
"""Paths that you give, by name or symbol."""


class CurveOptions(TypedDict, total=False):
    """The arguments of `Model.state` that a curve takes."""

    initial: Formulas | None
    final: Formulas | None
    lower: Formulas | None
    upper: Formulas | None
    guess: Formulas | Callable[..., Any] | None
    over: Labels | None


class Tuning(TypedDict, total=False):
    """Settings of the methods, which a plain solve does not need.

    Attributes:
        degree: The collocation points in each interval.
        integrator: How shooting simulates: "rk4", "cvodes" or "idas".
        substeps: The steps of "rk4" in each interval.
        controls: The shape of the controls in shooting: "constant", "linear" or "quadratic".
        continuous: Whether shooting joins the controls where intervals meet.
        relax: In shooting, imposes each path constraint g ≤ 0 as ∫ max(0, g)² dt ≤ `relax`.
        scale: Whether the program is scaled before the solver sees it.
        max_iterations: The most iterations of a solver.
        max_intervals: The finest mesh that refinement may reach.
        search: True looks for the best of several optima even with a guess, and False never does.
    """

    degree: int
    integrator: str
    substeps: int | None
    controls: str | None
    continuous: bool
    relax: float | None
    scale: bool | None
    max_iterations: int | None
    max_intervals: int
    search: bool | None


class Effort(Tuning, total=False):
    """The arguments of `Model.solve`, other than the route, `parameters`, `guess` and `check`."""

    tol: float
    intervals: int | None
    options: Mapping[str, Any] | None
    time_limit: float | None
    verbose: bool
    gap: float | None


class _Route(Effort, total=False):
    backend: str
    method: str
    solver: str
    guess: Result | Rules | None
    check: bool


class SolveOptions(_Route, total=False):
    """Any argument of `Model.solve`."""

    parameters: Parameters | None


class _TableOptions(TypedDict, total=False):
    sheet: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None


class SweepOptions(_Route, _TableOptions, total=False):
    """The arguments of `Model.solve`, and `sheet`, `decimal`, `delimiter` and `encoding` as in `read_series`."""


class SeriesOptions(_TableOptions, total=False):
    """The options of `read_series`, and two that place the data in the model's time.

    Attributes:
        first: Moves numbered times so that they begin here.
        hold: Keeps the last value for ever.
    """

    column: str | None
    time: str | Literal[False] | None
    select: Mapping[str, Any] | None
    missing: Literal["previous", "linear", "drop"] | None
    dayfirst: bool | None
    date_format: str | None
    zone: str | None
    uneven: bool
    first: float | None
    hold: bool
