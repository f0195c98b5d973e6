"""Steps that regulators apply to a method's tariffs. Each keeps the revenue."""

from gridtariff import Adjustment, hookimpl
from gridtariff_adjustments.blend import Blend
from gridtariff_adjustments.bounds import Band, Bounds
from gridtariff_adjustments.zones import Zones


@hookimpl
def gridtariff_adjustments() -> dict[str, type[Adjustment]]:
    return {"bounds": Bounds, "zones": Zones, "blend": Blend, "band": Band}
