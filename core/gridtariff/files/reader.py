"""What a network reader is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import attrs

from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network


@attrs.frozen
class Source:
    """The `source` of `[network]`, without any `reader:` prefix."""

    name: str
    """As it was written."""
    path: Path
    """The same, taken as a path from the study file's folder."""
    value: Any = None
    """The object, where Python gave one in place of a name."""
    extra_columns: ExtraColumns = attrs.field(factory=dict, kw_only=True)
    """The further columns that the study uses, for a format that can hold any."""
    files: list[Path] = attrs.field(factory=list, kw_only=True)
    """Add the files that were read, if they are no table's `origin`. A run records their hashes."""


class Reader(ABC):
    """A network format: a frozen attrs class whose fields are further keys of `[network]`.

    `source = "NAME:..."` picks the reader of that name. Any other source is a path.
    """

    @classmethod
    def accepts(cls, path: Path) -> bool:
        """Whether this existing file or folder is in the reader's format."""
        return False

    @classmethod
    def converts(cls, value: object) -> bool:
        """Whether this Python object is a network in the reader's format."""
        return False

    @classmethod
    def save(cls, network: Network, path: Path) -> bool:
        """For `convert`: write to this new file or empty folder, or return False if it is unfit."""
        return False

    @abstractmethod
    def read(self, source: Source) -> Network:
        """The whole network, or an `InputError` with every cause."""
