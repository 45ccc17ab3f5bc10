"""The responses of one plan to several parameters, side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.frontend.analysis.sensitivity import Sensitivity, surroundings
from saddlepath.frontend.modelling.arguments import Name, Times

if TYPE_CHECKING:
    import pandas as pd

    from saddlepath.frontend.result import Result


class Sensitivities(Mapping[str, Sensitivity]):
    """A `Sensitivity` for each parameter, by name. Its numbers come as Series, and its paths with a column each."""

    def __init__(self, result: Result, names: Sequence[str]) -> None:
        self._each = {
            name: Sensitivity(result, name, around)
            for name, around in zip(names, surroundings(result, names), strict=True)
        }

    def __getitem__(self, name: str) -> Sensitivity:
        return self._each[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def _side_by_side(self, read: Callable[[Sensitivity], Any], index: Any = None) -> Any:
        import pandas as pd

        found = {name: read(effect) for name, effect in self._each.items()}
        if all(np.ndim(values) == 0 for values in found.values()):
            return pd.Series(found, dtype=float)
        if any(isinstance(values, pd.Series | pd.DataFrame) for values in found.values()):
            return pd.concat(found, axis=1)
        return pd.DataFrame(found, index=index)

    @property
    def objective(self) -> pd.Series:
        return self._side_by_side(lambda effect: effect.objective)

    @property
    def horizon(self) -> pd.Series:
        return self._side_by_side(lambda effect: effect.horizon)

    @property
    def switching_times(self) -> pd.DataFrame:
        return self._side_by_side(lambda effect: effect.switching_times)

    def value(self, name: Name, t: Times | None = None) -> pd.Series | pd.DataFrame:
        """The derivative of `Result.value`, by each parameter.

        Args:
            name: The quantity.
            t: A time or several.
        """
        return self._side_by_side(lambda effect: effect.value(name, t), t)

    def shadow_price(
        self, state: Name, t: Times | None = None, present_value: bool = False
    ) -> pd.Series | pd.DataFrame:
        """The derivative of `Result.shadow_price`, by each parameter.

        Args:
            state: The state.
            t: A time or several.
            present_value: Whether the price is discounted to the start.
        """
        return self._side_by_side(lambda effect: effect.shadow_price(state, t, present_value), t)

    def multiplier(self, name: str, t: Times | None = None) -> pd.Series | pd.DataFrame:
        """The derivative of `Result.multiplier`, by each parameter.

        Args:
            name: The constraint.
            t: A time or several.
        """
        return self._side_by_side(lambda effect: effect.multiplier(name, t), t)

    def __repr__(self) -> str:
        return f"Derivatives of the objective\n{self.objective.to_string()}"
