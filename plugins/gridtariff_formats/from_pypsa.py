"""PyPSA networks: live, as netCDF files, or as folders of CSV files."""

from __future__ import annotations

import logging
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs

from gridtariff import InputError, Network, Problem, Reader, Source, check_file, option
from gridtariff.grid import islands
from gridtariff_formats.assembly import Builder, missing_package, with_slack

_ELECTRIC = ("AC", "DC", "")


@attrs.frozen
class PypsaReader(Reader):
    """One snapshot of the electrical part of a PyPSA network."""

    snapshot: int = option(0, help="The position of the snapshot whose values are read.", minimum=0)

    @classmethod
    def accepts(cls, path: Path) -> bool:
        is_export = (path / "network.csv").is_file() and not (path / "branches.csv").exists()
        return path.suffix.lower() == ".nc" or is_export

    @classmethod
    def converts(cls, value: object) -> bool:
        return any(base.__module__.startswith("pypsa.") for base in type(value).__mro__)

    def read(self, source: Source) -> Network:
        if not find_spec("pypsa"):
            raise missing_package("pypsa")
        builder, logger = (
            Builder("" if source.value is not None else str(source.path)),
            logging.getLogger("pypsa"),
        )
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # PyPSA's own, about its libraries
                slacks = _convert(builder, _load(source), self.snapshot)
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 - PyPSA raises anything on faulty tables
            cause = (
                f"this is no valid PyPSA network, or it has no snapshot {self.snapshot} ({error!r})"
            )
            raise InputError(
                Problem(cause, "check that lpf solves it", file=builder.file)
            ) from None
        finally:
            logger.setLevel(level)
        network = builder.network()
        return with_slack(network, _first_in_each_island(network, slacks))


def _first_in_each_island(network: Network, ids: list[str]) -> list[str]:
    """PyPSA's choice of slacks, without its search, whose memory grows as the buses squared."""
    units, live = network.generators, network.live["generators"]
    island = dict(zip(units.id[live], islands(network)[network.generator_index[live]], strict=True))
    return list({island[name]: name for name in reversed(ids) if name in island}.values())


def _load(source: Source) -> Any:
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        if source.value is not None:
            return source.value.copy()
        network = pypsa.Network()
        if source.path.is_dir():
            for path in source.path.glob("*.csv"):
                check_file(path)
            network.import_from_csv_folder(source.path)
        else:  # never HDF5, whose reader unpickles
            check_file(source.path)
            network.import_from_netcdf(source.path)
        return network


def _rows(n: Any, component: str, snapshot: int) -> list[tuple[str, dict[str, Any]]]:
    """With the snapshot's values in place of static ones, and any optimised capacities."""
    table = n.components[component].static.copy()
    for name, series in n.components[component].dynamic.items():
        if name in table and not series.empty:
            table.loc[series.columns, name] = series.iloc[snapshot]
    for nominal in ("p_nom", "s_nom"):
        if f"{nominal}_opt" in table:
            table[nominal] = table[nominal].where(
                ~(table[f"{nominal}_opt"] > 0), table[f"{nominal}_opt"]
            )
    if "p_set" in table:
        table["p_set"] = table["p_set"].fillna(0.0)
    return list(table.to_dict("index").items())


def _convert(builder: Builder, n: Any, snapshot: int) -> list[str]:
    """Returns the ids of the units that may be a slack, the first choice first."""
    label = n.snapshots[snapshot]
    n.calculate_dependent_values()
    buses = _rows(n, "Bus", snapshot)
    carrier = {name: bus["carrier"] for name, bus in buses if bus["carrier"] in _ELECTRIC}
    located = n.buses.x.any() or n.buses.y.any()
    for name, bus in buses:
        if name in carrier:
            place = {"x": bus["x"], "y": bus["y"]} if located else {}
            builder.add("buses", id=name, kv=bus["v_nom"], zone=bus.get("country"), **place)
    builder.not_modelled += [
        "buses of other carriers than electricity, and all that is at them"
    ] * (len(carrier) < len(n.buses))
    builder.not_modelled += [f"all snapshots but {label}"] * (len(n.snapshots) > 1)
    _branches(builder, n, snapshot, carrier)
    return _users(builder, n, snapshot, carrier)


def _branches(builder: Builder, n: Any, snapshot: int, carrier: dict[str, str]) -> None:
    priced = any(table.capital_cost.any() for table in (n.lines, n.transformers))
    for component in ("Line", "Transformer", "Link"):
        for name, row in _rows(n, component, snapshot):
            if row["bus0"] not in carrier or row["bus1"] not in carrier:
                continue
            size_mw = row["p_nom" if component == "Link" else "s_nom"]
            common = {
                "from_bus": row["bus0"],
                "to_bus": row["bus1"],
                "in_service": bool(row["active"]),
            }
            common |= {"annual_cost": row["capital_cost"] * size_mw if priced else None}
            if component == "Link":
                builder.add(
                    "links",
                    id=name,
                    p_mw=row["p_set"],
                    loss_mw=row["p_set"] * (1 - row["efficiency"]),
                    **common,
                )
                continue
            builder.add(
                "branches",
                id=f"transformer {name}"
                if component == "Transformer" and name in n.lines.index
                else name,
                x_pu=100
                * row["r_pu_eff" if carrier[row["bus0"]] == "DC" else "x_pu_eff"],  # from 1 MVA
                r_pu=100 * row["r_pu_eff"],
                shift_deg=row.get("phase_shift", 0),
                rating_mw=size_mw * row["s_max_pu"],
                length_km=row.get("length") or None,
                **common,
            )


def _users(builder: Builder, n: Any, snapshot: int, carrier: dict[str, str]) -> list[str]:
    slacks, others = list[str](), list[str]()
    for component in ("Generator", "StorageUnit", "Load", "Store", "ShuntImpedance"):
        for name, row in _rows(n, component, snapshot):
            if row["bus"] not in carrier:
                continue
            own = name if component in ("Generator", "Load") else f"{component} {name}"
            common = {"id": own, "bus": row["bus"], "in_service": bool(row["active"])}
            if component in ("Generator", "StorageUnit"):
                least_mw, most_mw = sorted(
                    row["sign"] * row["p_nom"] * row[key] for key in ("p_min_pu", "p_max_pu")
                )
                builder.add(
                    "generators",
                    p_mw=row["sign"] * row["p_set"],
                    p_max_mw=most_mw,
                    p_min_mw=least_mw,
                    marginal_cost=row["marginal_cost"] / row["sign"],
                    quadratic_cost=row["marginal_cost_quadratic"] / row["sign"] ** 2,
                    technology=row["carrier"],
                    **common,
                )
                if component == "Generator":
                    (slacks if row["control"] == "Slack" else others).append(own)
            elif p_mw := -row["sign"] * row["g_pu" if component == "ShuntImpedance" else "p_set"]:
                builder.add("loads", p_mw=p_mw, **common)
    return slacks + others
