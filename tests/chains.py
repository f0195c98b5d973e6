"""Chains of buses whose bills several test files work by hand."""

import numpy as np

import gridtariff as gt

PEAK_AND_NIGHT = [
    {"name": "peak", "hours": 760},
    {"name": "night", "hours": 8000, "load_column": "night_mw"},
]
PERIODS = [{"name": "peak"}, {"name": "night", "side": "loads"}]


def chain(**generator_columns):
    return gt.Network(
        branches=gt.Branches(
            from_bus=[1, 2], to_bus=[2, 3], x_pu=0.1, r_pu=0.01, rating_mw=100, annual_cost=1000
        ),
        generators=gt.Generators(
            id=["A", "B"],
            bus=[1, 1],
            p_max_mw=[150, 50],
            extra={"contract": [120, np.nan], "category": ["plant", "Link"]},
            **generator_columns,
        ),
        loads=gt.Loads(bus=[2, 3], p_mw=50, extra={"night_mw": [10, 40], "contract": [60, 90]}),
    )


def bills(results, name="charge", method="m0"):
    return results.tariffs.query("method == @method")[name].tolist()


def border(owner=("A1", "A2+B", "B"), x_pu=0.1):
    return gt.Network(
        buses=gt.Buses(
            id=[1, 2, 3, 4], zone=["A1", "A2", "B", "B"], extra={"country": list("AABB")}
        ),
        branches=gt.Branches(
            from_bus=[1, 2, 3],
            to_bus=[2, 3, 4],
            x_pu=x_pu,
            rating_mw=[200, 100, 100],
            annual_cost=[1000, 2000, 400],
            length_km=[10, 50, 5],
            owner=owner,
            extra={"traced": ["used", "", "FULL"]},
        ),
        generators=gt.Generators(bus=[1], p_max_mw=100, p_mw=100),
        loads=gt.Loads(bus=[2, 3], p_mw=[60, 40]),
    )
