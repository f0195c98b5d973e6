"""Operating conditions."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray
from gridtariff.model.network import Network
from gridtariff.model.options import option


@attrs.frozen
class Scenario:
    """A named operating condition that lasts some hours of the year."""

    name: str = option(help="Its name in the results.")
    load_scale: float = option(1.0, help="Multiplies every positive demand.", minimum=0)
    hours: float = option(8760.0, help="Hours a year. They weight the scenario.", minimum=0)

    def demand_mw(self, network: Network) -> FloatArray:
        """Each load's demand. Negative demand is fixed generation, so it is not scaled."""
        p_mw = network.loads.p_mw
        return np.where(p_mw > 0, p_mw * self.load_scale, p_mw)
