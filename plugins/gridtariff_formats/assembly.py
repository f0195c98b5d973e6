"""The last step of every reader."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gridtariff import InputError, Network, Problem


def assemble(
    tables: dict[str, Any], problems: Sequence[Problem], warnings: Sequence[str]
) -> Network:
    """The network, or one error with the reader's problems and the network's own."""
    try:
        network = Network(**tables, warnings=tuple(warnings))
    except InputError as error:
        raise InputError(*problems, *error.problems, draft=error.draft) from None
    if problems:
        raise InputError(*problems, draft=network)
    return network
