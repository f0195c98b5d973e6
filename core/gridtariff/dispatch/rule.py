"""What a dispatch rule is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, read_only
from gridtariff.model.errors import Problem
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario


def _frozen_copy(values: FloatArray) -> FloatArray:
    return read_only(np.array(values, dtype=np.float64))


@attrs.frozen(eq=False, kw_only=True)
class Dispatch:
    """One scenario's power by row of the network's tables. It balances in each island."""

    generator_mw: FloatArray = attrs.field(converter=_frozen_copy)
    load_mw: FloatArray = attrs.field(converter=_frozen_copy)
    """What is served."""
    unserved_mw: float = 0.0
    loss_mw: FloatArray | None = None
    """By bus: demand that is no user's."""
    price: FloatArray | None = None
    """Money per MWh at each bus, if the rule has prices."""
    cost: float | None = None
    """Money per hour for generation."""
    metered_mw: FloatArray | None = None
    """Generators' output as it was given, if the rule then scaled it to balance."""
    demand_factor: float = 1.0
    """What the rule multiplied demand by. Loads are billed on their demand before that."""
    warnings: tuple[str, ...] = ()


class DispatchRule(ABC):
    """A frozen attrs class whose fields are the other keys of `[dispatch]`."""

    def in_words(self) -> str:
        """A sentence for those who pay. Without one, its docstring serves."""
        return ""

    def check(self, network: Network) -> Iterable[Problem]:
        """What the rule needs and the network lacks. It is asked before any work starts."""
        return ()

    def extra_columns(self) -> ExtraColumns:
        """The further columns of the network's tables that it reads."""
        return {}

    def warnings(self, network: Network) -> Iterable[str]:
        """What to say about the dispatch of this network, whatever the scenario."""
        return ()

    @abstractmethod
    def dispatch(self, network: Network, scenarios: Sequence[Scenario]) -> Iterable[Dispatch]:
        """One dispatch for each scenario, in order. All of `network` is in service."""
