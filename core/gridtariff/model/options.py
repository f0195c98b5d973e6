"""Options: attrs fields that carry their own help text and bounds."""

from __future__ import annotations

from typing import Any, NewType

import attrs

Identifier = NewType("Identifier", str)
"""An option that names a bus, branch or user. A study may write `69` for `"69"`."""


@attrs.frozen(kw_only=True)
class Bounds:
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None

    def hold(self, value: Any) -> Any:
        """Whether a number, or each number of an array, is within the bounds."""
        return (
            (self.minimum is None or value >= self.minimum)
            & (self.above is None or value > self.above)
            & (self.maximum is None or value <= self.maximum)
        )

    def __str__(self) -> str:
        if self.minimum is not None and self.maximum is not None:
            return f"from {self.minimum:g} to {self.maximum:g}"
        words = {"at least": self.minimum, "above": self.above, "at most": self.maximum}
        return " and ".join(f"{word} {v:g}" for word, v in words.items() if v is not None)


def option(
    default: Any = attrs.NOTHING,
    *,
    help: str,
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
) -> Any:
    """Declare a key of the study file. Without a default, the key is required."""
    bounds = Bounds(minimum=minimum, above=above, maximum=maximum)
    return attrs.field(default=default, kw_only=True, metadata={"help": help, "bounds": bounds})
