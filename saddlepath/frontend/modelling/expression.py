"""Symbolic expressions: a small immutable tree that refuses to be mistaken for a number."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any, Literal, NoReturn, TypeAlias, TypeVar

import numpy as np

from saddlepath.backends.errors import ModelError
from saddlepath.frontend.modelling import slips, traits
from saddlepath.frontend.modelling.printing import as_text

Value = TypeVar("Value")
Operand: TypeAlias = "Expression | float"
SymbolKind: TypeAlias = Literal["time", "state", "control", "algebraic", "variable", "parameter", "series", "date"]

# Operations carry the names of NumPy's ufuncs.
UNARY = (
    "negative", "absolute", "sign", "floor", "ceil", "exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan",
    "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh", "logical_not",
)  # fmt: skip
COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "power")
BINARY = (*_ARITHMETIC, "maximum", "minimum", "arctan2", "logical_and", "logical_or", *COMPARISONS)
MARKS = ("initial", "final", "integral", "at")
"""Operations that turn a path into one number. The only others are "number", "symbol", "where" and "lag".

"at" has a path and a date. "lag" has a path and, if it was given, its value in the period before the start.
"""

_COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "fabs": abs,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "exp2": lambda a: 2**a,
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "float_power": lambda a, b: a**b,
    "fmax": np.maximum,
    "fmin": np.minimum,
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "heaviside": lambda a, b: apply("where", a > 0, 1, apply("where", a < 0, 0, b)),
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "invert": np.logical_not,
}


def _operator(name: str, reflected: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        if name not in _COMPOSED and isinstance(other, Expression | float | int):
            return apply(name, other, self) if reflected else apply(name, self, other)
        return getattr(np, name)(*((other, self) if reflected else (self, other)))  # type: ignore[no-any-return]

    return method


class Several:
    """What this module knows of arrays of expressions, which are built on it."""

    elements: Any
    axes: tuple[Any, ...]


class Expression:
    """A formula in a model's symbols. Arithmetic, comparisons and NumPy's functions build larger ones."""

    __slots__ = ("_indexing", "holds", "operands", "operation", "value")

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        return super().__new__(_Formula if cls is Expression else cls)

    def __init__(self, operation: str, operands: tuple[Expression, ...] = (), value: float = 0.0) -> None:
        self.operation, self.operands, self.value = operation, operands, value
        holds = 0
        for operand in operands:
            holds |= operand.holds
        added, removed = traits.OF_OPERATION.get(operation, (0, 0))
        self.holds: int = holds & ~removed | added

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__, __rand__ = _operator("logical_and"), _operator("logical_and", True)
    __or__, __ror__ = _operator("logical_or"), _operator("logical_or", True)
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return _operator("equal")(self, other) if _is_operand(other) else NotImplemented

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return _operator("not_equal")(self, other) if _is_operand(other) else NotImplemented

    __hash__ = object.__hash__

    def __neg__(self) -> Expression:
        return apply("negative", self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return apply("absolute", self)

    def __invert__(self) -> Expression:
        return apply("logical_not", self)

    def __xor__(self, other: object) -> NoReturn:
        raise ModelError(f"Python's ^ is not a power. Write ** in the expression with {self}.")

    __rxor__ = __xor__

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"`{self}` has no truth value before the model is solved, so Python's if, and, or, max, min and chained "
            "comparisons such as 0 <= u <= 1 cannot use it. Write where(condition, a, b), maximum(a, b) or "
            "minimum(a, b) from saddlepath, join conditions with & and |, and give each inequality its own constraint."
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            f"`{self}` is a symbol, not a number, so float() and the math module cannot use it. "
            "Take exp, log, sqrt and the like from saddlepath or NumPy."
        )

    __int__ = __floor__ = __ceil__ = __trunc__ = __complex__ = __float__

    def __call__(self, *arguments: Any, **named: Any) -> NoReturn:
        raise slips.timed(self, (*arguments, *named.values()), "()")

    def __getitem__(self, key: Any) -> NoReturn:
        raise slips.timed(self, (key,), "[]")

    __iter__ = None

    def __index__(self) -> NoReturn:
        self._indexing = slips.instruction()
        raise slips.as_index(self)

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise ModelError(f"`{self}` is a symbol, and cannot be rounded. Round the values of the result.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if any(_takes_over(operand, name) for operand in operands):
            return NotImplemented
        if method != "__call__" or options or name not in (*UNARY, *BINARY, *_COMPOSED):
            raise _unsupported(name, self)
        if any(isinstance(operand, np.ndarray) and operand.ndim for operand in operands):
            return np.frompyfunc(ufunc, len(operands), 1)(*(np.asarray(operand, object) for operand in operands))
        return _COMPOSED[name](*map(as_expression, operands)) if name in _COMPOSED else apply(name, *operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if any(_takes_over(argument, "where") for argument in arguments):
            return NotImplemented
        if function is np.where and len(arguments) == 3:
            return apply("where", *arguments)
        if function is np.clip:
            value, lower, upper = (*arguments, None, None)[:3]
            lower, upper = (
                options.get("a_min", options.get("min", lower)),
                options.get("a_max", options.get("max", upper)),
            )
            lower, upper = (None if isinstance(end, float) and math.isinf(end) else end for end in (lower, upper))
            value = value if lower is None else np.maximum(value, lower)
            return value if upper is None else np.minimum(value, upper)
        if function in (np.sum, np.prod):
            return self
        raise _unsupported(function.__name__, self)

    def __getattr__(self, name: str) -> Callable[[], Expression]:
        # NumPy applies exp, log and the like to an array of objects by calling their methods.
        if name in UNARY:
            return lambda: apply(name, self)
        # An array that is indexed by a symbol swallows the error of __index__, and next tries it as an array.
        if name == "__array_struct__" and getattr(self, "_indexing", None) == slips.instruction():
            raise slips.as_index(self)
        raise AttributeError(f"An expression has no attribute {name!r}.")

    def __repr__(self) -> str:
        return fold(self, as_text)[0]

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, because a long sum is deeper than pickle can recurse.
        nodes = list(walk([self]))
        place = {id(node): index for index, node in enumerate(nodes)}
        flat = [
            node if isinstance(node, Symbol) else (node.operation, [place[id(o)] for o in node.operands], node.value)
            for node in nodes
        ]
        return _unflatten, (flat,)


def _takes_over(operand: Any, operation: str) -> bool:
    """Arrays of expressions do their own arithmetic, and so does pandas, which keeps its labels."""
    return isinstance(operand, Several) or (hasattr(operand, "iloc") and operation in _ARITHMETIC)


def _unsupported(name: str, expression: Expression) -> ModelError:
    remedies = {
        "interp": "For a path in time use m.series; otherwise write the pieces with where.",
        "max": "Write maximum(a, b).",
        "min": "Write minimum(a, b).",
    }
    remedy = remedies.get(name, "Write it with arithmetic, where, and functions such as exp, log and tanh.")
    return ModelError(f"The function {name} cannot be used on the symbolic expression `{expression}`. {remedy}")


def _unflatten(flat: list[Any]) -> Expression:
    nodes: list[Expression] = []
    for entry in flat:
        is_symbol = isinstance(entry, Symbol)
        nodes.append(entry if is_symbol else Expression(entry[0], tuple(nodes[k] for k in entry[1]), entry[2]))
    return nodes[-1]


class _Formula(Expression):
    """Any node but a symbol. Were Symbol its subclass, Python would swap the sides of `x + y <= budget`."""

    __slots__ = ()


class Total(Expression):
    """A sum over an `axis` of an array, which remembers its `factors`: term k is the product of their k-th entries."""

    __slots__ = ("axis", "factors")

    def __init__(self, terms: list[Expression], axis: Any, factors: tuple[Any, ...]) -> None:
        # Added in pairs, a long sum stays shallow.
        while len(terms) > 2:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [Expression("add", pair) for pair in pairs] + terms[len(terms) & ~1 :]
        super().__init__("add", (*terms, *[Expression("number")] * (2 - len(terms))))
        self.axis, self.factors = axis, factors


class Symbol(Expression):
    """A named leaf. `owner` identifies the model that declared it, and its copies."""

    __slots__ = ("kind", "name", "owner")

    def __init__(self, kind: SymbolKind, name: str, owner: str) -> None:
        super().__init__("symbol")
        self.kind, self.name, self.owner, self.holds = kind, name, owner, traits.OF_SYMBOL[kind]

    def __reduce__(self) -> tuple[Any, ...]:
        return Symbol, (self.kind, self.name, self.owner)


def name_of(key: Any) -> Any:
    """Wherever a name is asked for, its symbol will do."""
    return getattr(key, "name", None) or key


def keyed_by_name(given: Any) -> dict[Any, Any]:
    """A mapping whose keys are names or symbols, with names alone."""
    return {name_of(key): value for key, value in given.items()}


def is_function(value: object) -> bool:
    """A Python function or the like. An expression can be called only to be told what to write."""
    return callable(value) and not isinstance(value, Expression | Several)


def is_constant(expression: Expression) -> bool:
    """Whether it is written in numbers and parameters alone."""
    return not expression.holds & ~traits.PARAMETER


def is_zero(expression: Expression) -> bool:
    return expression.operation == "number" and expression.value == 0


def _is_operand(value: object) -> bool:
    return isinstance(value, Expression | numbers.Real | np.ndarray | np.generic)


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return as_expression(value.item())
    if not isinstance(value, float | int | numbers.Real):
        if isinstance(value, Several):
            raise ModelError(
                f"`{value}` is an array, and one expression is needed. Add it up with .sum(), pick an element by its "
                "label, or declare what it belongs to with over=."
            )
        raise ModelError(
            f"Expected a number or an expression, and got {type(value).__name__} {str(value)[:60]!r}. "
            "A given path goes through m.series(name, data), and a function must be called on the symbols."
        )
    if not math.isfinite(value):
        raise ModelError(f"An expression holds the number {value}. Every number in a model must be finite.")
    return Expression("number", value=float(value))


def apply(operation: str, *operands: Any) -> Expression:
    return Expression(operation, tuple(map(as_expression, operands)))


def walk(
    roots: Iterable[Expression], stop: tuple[str, ...] = (), known: Container[int] = (), holding: int = 0
) -> Iterator[Expression]:
    """Every node once, operands first, without recursion. Operations in `stop` are not entered.

    Nodes whose id is `known` are passed over with all below them, and so are those without a trait in `holding`.
    """
    seen: set[int] = set()
    entered: list[Expression] = []
    pending: list[Expression | None] = [*reversed([*roots])]
    while pending:
        node = pending.pop()
        if node is None:
            yield entered.pop()
        elif (key := id(node)) not in seen and key not in known and (not holding or node.holds & holding):
            seen.add(key)
            if node.operands and node.operation not in stop:
                entered.append(node)
                pending += (None, *node.operands[::-1])
            else:
                yield node


def fold(root: Expression, combine: Callable[[Expression, list[Value]], Value]) -> Value:
    """Evaluates a tree from its leaves: `combine(node, values of its operands)`."""
    values: dict[int, Value] = {}
    for node in walk([root]):
        values[id(node)] = combine(node, [values[id(operand)] for operand in node.operands])
    return values[id(root)]


class Substitution:
    """Rebuilds expressions from their leaves, with `change(old node, rebuilt node)` in the place of each node.

    What they share stays shared. Parts without a trait in `holding` stay as they are, and operations in `stop`
    are not entered.
    """

    def __init__(
        self, change: Callable[[Expression, Expression], Expression], holding: int = 0, stop: tuple[str, ...] = ()
    ) -> None:
        self._change, self._holding, self._stop = change, holding, stop
        self._done: dict[int, tuple[Expression, Expression]] = {}

    def _new(self, node: Expression) -> Expression:
        return self._done.get(id(node), (node, node))[1]

    def __call__(self, root: Expression) -> Expression:
        for node in walk([root], self._stop, self._done, self._holding):
            operands = node.operands if node.operation in self._stop else tuple(map(self._new, node.operands))
            same = all(new is old for new, old in zip(operands, node.operands, strict=True))
            self._done[id(node)] = node, self._change(node, node if same else Expression(node.operation, operands))
        return self._new(root)


def symbols_in(roots: Iterable[Expression], stop: tuple[str, ...] = ()) -> list[Symbol]:
    return [node for node in walk(roots, stop) if isinstance(node, Symbol)]


def evaluate(root: Expression, values: dict[str, Any], time: Any = None) -> Any:
    """The numerical value, given the time and the other symbols' values by name."""

    def combine(node: Expression, operands: list[Any]) -> Any:
        if isinstance(node, Symbol):
            return time if node.kind == "time" else values[node.name]
        return node.value if node.operation == "number" else 1.0 * getattr(np, node.operation)(*operands)

    if root.operation == "number":
        return root.value
    with np.errstate(all="ignore"):
        return fold(root, combine)
