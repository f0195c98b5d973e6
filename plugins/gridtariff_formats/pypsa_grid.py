"""PyPSA's buses, lines and transformers."""

from __future__ import annotations

import numpy as np

from gridtariff import listing
from gridtariff_formats.assembly import Builder
from gridtariff_formats.pypsa_view import View

PASSIVE = ("Line", "Transformer")
TO_100_MVA = 100.0  # from PyPSA's 1 MVA


def add_buses(builder: Builder, view: View) -> None:
    buses = view.static("Bus")
    located = buses.x.any() or buses.y.any()
    for name, bus in buses.to_dict("index").items():
        if name in view.electric:
            place = {"x": bus["x"], "y": bus["y"]} if located else {}
            builder.add("buses", id=name, kv=bus["v_nom"], zone=bus.get("country"), **place)
    if others := listing(dict.fromkeys(buses.carrier[~buses.index.isin(view.electric)])):
        builder.not_modelled.append(f"the buses of {others}, but for their links to the grid")


def is_priced(view: View, *components: str) -> bool:
    return any(view.has(name) and view.annual_cost(name).any() for name in components)


def add_branches(builder: Builder, view: View) -> None:
    carrier, priced, unbuilt = view.static("Bus").carrier, is_priced(view, *PASSIVE), []
    for component in PASSIVE:
        share = view.values(component, "s_max_pu")
        rating_mw, cost = view.size_mw(component) * share.max(axis=0), view.annual_cost(component)
        if (share != share[0]).any():
            builder.not_modelled.append("ratings that vary, of which the highest is taken")
        # To an optimisation no capacity is no flow. To a power flow, as to us, it is no limit.
        active, empty = view.active(component), (rating_mw == 0) & view.is_optimised
        unbuilt += list(view.static(component).index[active & empty])
        for n, (name, row) in enumerate(view.static(component).to_dict("index").items()):
            clashes = component == "Transformer" and name in view.static("Line").index
            is_dc = carrier.get(row["bus0"]) == "DC"
            builder.add(
                "branches",
                id=f"transformer {name}" if clashes else name,
                from_bus=row["bus0"],
                to_bus=row["bus1"],
                in_service=bool(active[n] and not empty[n]),
                x_pu=_finite(TO_100_MVA * row["r_pu_eff" if is_dc else "x_pu_eff"], empty[n]),
                r_pu=_finite(TO_100_MVA * row["r_pu_eff"], empty[n]),
                shift_deg=row.get("phase_shift", 0),
                rating_mw=rating_mw[n],
                length_km=row.get("length") or None,
                annual_cost=cost[n] if priced else None,
            )
    if unbuilt:
        builder.warnings.append(
            f"these branches have no capacity, and are left out: {listing(unbuilt)}"
        )


def _finite(value: float, is_unbuilt: bool) -> float:
    """A line of no circuits has an infinite impedance."""
    return 1.0 if is_unbuilt and not np.isfinite(value) else value
