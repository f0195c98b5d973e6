"""Steps that regulators apply to a method's tariffs. Each keeps the revenue."""

from gridtariff import Adjustment, hookimpl
from gridtariff_adjustments.band import Band
from gridtariff_adjustments.blend import Blend
from gridtariff_adjustments.bounds import Bounds
from gridtariff_adjustments.fixed import Fixed
from gridtariff_adjustments.zones import Zones


@hookimpl
def gridtariff_adjustments() -> dict[str, type[Adjustment]]:
    return {"bounds": Bounds, "zones": Zones, "blend": Blend, "band": Band, "fixed": Fixed}
