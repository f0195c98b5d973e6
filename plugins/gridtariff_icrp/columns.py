"""The further columns that the method reads. All are optional."""

from gridtariff import Column, ExtraColumns

OF_BUSES = {
    "generation_zone": Column("id", "By default its `zone`, or else the bus alone."),
    "demand_zone": Column("id", "Likewise."),
    "main_system": Column("flag", "False makes its circuits local. Empty is true."),
}
OF_BRANCHES = {
    "kv": Column("number", "Its voltage, for `expansion_factors`.", minimum=0),
    "overhead_km": Column("number", "Of overhead line.", minimum=0),
    "cable_km": Column("number", "Of cable.", minimum=0),
    "expanded_km": Column("number", "Its length, with the factors applied.", minimum=0),
}
OF_GENERATORS = {
    "category": Column("id", "One of `categories`."),
    "generation_zone": Column("id", "In place of its bus's."),
    "low_carbon": Column("flag", "For sharing. Empty is true unless it pays as carbon."),
    "load_factor": Column("number", "In place of `load_factors`.", percent=True, minimum=0),
}
OF_LOADS = {
    "demand_zone": Column("id", "In place of its bus's."),
    "weight_mw": Column("number", "Its weight in its zone. Empty is its demand.", minimum=0),
}
COLUMNS: ExtraColumns = {
    "buses": OF_BUSES,
    "branches": OF_BRANCHES,
    "generators": OF_GENERATORS,
    "loads": OF_LOADS,
}
