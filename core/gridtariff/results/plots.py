"""`results.plot`: the figures that the writers offer, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial, update_wrapper
from typing import Any

from gridtariff.model.errors import suggest


class Plots:
    """Each figure is an attribute, such as `plot.map()`. Calling the whole draws the first."""

    def __init__(self, results: object, figures: Mapping[str, Callable[..., Any]]) -> None:
        self._figures = {
            name: update_wrapper(partial(draw, results), draw, assigned=["__doc__"], updated=[])
            for name, draw in figures.items()
        }
        for figure in self._figures.values():
            del figure.__wrapped__  # or help() would ask for results

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        return getattr(self, next(iter(self._figures), "tariffs"))(*arguments, **keys)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._figures:
            raise AttributeError(f"there is no figure '{name}': {suggest(name, self._figures)}")
        return self._figures[name]

    def __dir__(self) -> list[str]:
        return list(self._figures)

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self._figures)}>"
