"""Network readers."""

from gridtariff import Reader, hookimpl
from gridtariff_formats.anarede import AnaredeReader
from gridtariff_formats.from_pandapower import PandapowerReader
from gridtariff_formats.from_pypsa import PypsaReader
from gridtariff_formats.matpower import MatpowerReader
from gridtariff_formats.pglib import PglibReader
from gridtariff_formats.psse import PsseReader
from gridtariff_formats.tables import TablesReader


@hookimpl
def gridtariff_readers() -> dict[str, type[Reader]]:
    return {
        "anarede": AnaredeReader,
        "matpower": MatpowerReader,
        "pandapower": PandapowerReader,
        "pglib": PglibReader,
        "psse": PsseReader,
        "pypsa": PypsaReader,
        "tables": TablesReader,
    }
