"""Network readers."""

from gridtariff import Reader, hookimpl
from gridtariff_formats.matpower import MatpowerReader
from gridtariff_formats.pglib import PglibReader
from gridtariff_formats.tables import TablesReader


@hookimpl
def gridtariff_readers() -> dict[str, type[Reader]]:
    return {"matpower": MatpowerReader, "pglib": PglibReader, "tables": TablesReader}
