"""PyPSA's generators, storage and loads; and its links, which are transfers or users."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gridtariff import FloatArray, listing
from gridtariff_formats.assembly import Builder
from gridtariff_formats.pypsa_grid import PASSIVE, is_priced
from gridtariff_formats.pypsa_view import View

LEAST_EFFICIENCY = 0.8  # of a DC link


@attrs.frozen
class Users:
    """Adds rows to the builder. Each has its values by snapshot under the key `series`."""

    builder: Builder
    view: View
    slacks: list[str] = attrs.field(factory=list)
    """The ids of the units that may be a slack, the first choice first."""

    def add_all(self) -> None:
        for component in ("Generator", "StorageUnit"):
            self._units(component)
        for component in ("Load", "Store"):
            self._loads(component)
        if self.view.is_optimised and self.view.has_results:
            self._losses()
        else:
            self._loads("ShuntImpedance")
        for component in filter(self.view.has, ("Link", "Process")):
            self._converters(component)

    def _rows(self, component: str) -> list[tuple[int, str, dict[str, Any]]]:
        """Those at electric buses: the position, our id, and the row with our common columns."""
        rows, active = self.view.static(component).to_dict("index"), self.view.active(component)
        prefix = "" if component in ("Generator", "Load") else f"{component} "
        return [
            (n, prefix + name, row | {"in_service": bool(active[n])})
            for n, (name, row) in enumerate(rows.items())
            if row["bus"] in self.view.electric
        ]

    def _units(self, component: str) -> None:
        view = self.view
        power_mw, size_mw = view.power_mw(component), view.size_mw(component)
        low, high = (view.values(component, name) for name in ("p_min_pu", "p_max_pu"))
        costs = [view.values(component, f"marginal_cost{kind}") for kind in ("", "_quadratic")]
        if any((cost != cost[0]).any() for cost in (*costs, low)):
            self.builder.not_modelled.append(
                "costs and least outputs that vary, but for their mean"
            )
        linear, quadratic = map(view.mean, costs)
        rows = self._rows(component)
        for n, name, row in rows:
            sign = row["sign"]
            self._generator(
                sign * power_mw[:, n],
                sign * size_mw[n] * np.nan_to_num([low[:, n], high[:, n]]),
                nominal_mw=sign * size_mw[n] * view.is_year,
                id=name,
                bus=row["bus"],
                in_service=row["in_service"],
                marginal_cost=linear[n] / sign,
                quadratic_cost=quadratic[n] / sign**2,
                technology=row["carrier"],
            )
        if component == "Generator":
            self.slacks.extend(
                name for _, name, _ in sorted(rows, key=lambda r: r[2]["control"] != "Slack")
            )

    def _generator(
        self, output_mw: FloatArray, limits_mw: FloatArray, nominal_mw: float, **cells: Any
    ) -> None:
        """Over a year, a wind farm's capacity is its nominal one, and not that of its best hour."""
        least_mw, most_mw = limits_mw.min(axis=0), limits_mw.max(axis=0)
        p_max_mw = max(most_mw.max(), nominal_mw) if nominal_mw > 0 else most_mw.max()
        if self.view.is_optimised:  # a solver oversteps a limit by its tolerance
            output_mw = np.where(np.isclose(output_mw, most_mw, 1e-6, 1e-6), most_mw, output_mw)
            output_mw = np.where(np.abs(output_mw) < 1e-7, 0.0, output_mw)
        self.builder.add(
            "generators",
            p_mw=_largest(output_mw),
            p_max_mw=p_max_mw + 0.0,
            p_min_mw=float(self.view.mean(least_mw)) + 0.0,
            series=output_mw,
            availability=np.maximum(most_mw, 0) / p_max_mw
            if p_max_mw > 0
            else np.ones(len(most_mw)),
            **cells,
        )

    def _loads(self, component: str) -> None:
        if component == "Store":
            power_mw = self.view.power_mw(component)
        else:
            power_mw = self.view.values(component, "p_set" if component == "Load" else "g_pu")
        for n, name, row in self._rows(component):
            cells = {"id": name, "bus": row["bus"], "in_service": row["in_service"]}
            self._load(-row["sign"] * power_mw[:, n], **cells)

    def _losses(self) -> None:
        """An optimum has those of branches if it was asked for them, and none of shunts."""
        view, lost_mw = self.view, dict[str, FloatArray]()
        if view.static("ShuntImpedance").g.any():
            self.builder.not_modelled.append("ShuntImpedance, which the optimum ignores")
        for component in PASSIVE:
            half_mw = (view.values(component, "p0") + view.values(component, "p1")) / 2
            ends = view.static(component)[["bus0", "bus1"]].to_numpy()
            for n in np.flatnonzero(np.abs(half_mw).max(axis=0) > 1e-6):
                for bus in ends[n]:
                    lost_mw[bus] = lost_mw.get(bus, 0.0) + half_mw[:, n]
        for bus, mw in lost_mw.items():
            self._load(mw, id=f"losses at {bus}", bus=bus, stands_for="losses")

    def _load(self, demand_mw: FloatArray, **cells: Any) -> None:
        if demand_mw.any():
            self.builder.add("loads", p_mw=_largest(demand_mw), series=demand_mw + 0.0, **cells)

    def _converters(self, component: str) -> None:
        """One within the grid is a transfer. Any other is a user at each of its electric ends."""
        view, static = self.view, self.view.static(component)
        ports = [name[3:] for name in static if re.fullmatch(r"bus\d+", name)]
        fed = {port: self._rate(component, port) for port in ports}
        taken_mw = {port: self._taken_mw(component, port, fed[port]) for port in ports}
        active, size_mw = view.active(component), view.size_mw(component)
        limits = size_mw * np.array(
            [view.values(component, f"p_{end}_pu") for end in ("min", "max")]
        )
        cost = view.annual_cost(component) if is_priced(view, component, *PASSIVE) else None
        price, idle, lossy = view.mean(view.values(component, "marginal_cost")), [], []
        for n, (name, row) in enumerate(static.to_dict("index").items()):
            ends = {p: row[f"bus{p}"] for p in ports if row[f"bus{p}"] in view.electric}
            own: dict[str, Any] = {"in_service": bool(active[n])}
            is_wired = all(row[f"bus{p}"] in view.electric for p in ports if row[f"bus{p}"])
            fed_mw = sum(max(float(view.mean(fed[port][:, n])), 0.0) for port in ends)
            if is_wired and fed_mw and len(set(ends.values())) > 1:
                lossy += [name] * bool(fed_mw < LEAST_EFFICIENCY * -fed["0"][0, n])
                title = name if component == "Link" else f"{component} {name}"
                flows_mw = {port: taken_mw[port][:, n] for port in ends}
                self._transfer(title, ends, flows_mw, None if cost is None else cost[n], **own)
                idle += [name] * bool(active[n] and size_mw[n] and not flows_mw["0"].any())
                continue
            for port, bus in ends.items():
                own = {"id": f"{component} {name}" + f" {port}" * (len(ends) > 1), "bus": bus}
                own |= {"in_service": bool(active[n])}
                if (rate := float(view.mean(fed[port][:, n]))) <= 0:
                    self._load(taken_mw[port][:, n], **own)
                    continue
                fuel = self._fuel_price(row["bus0"])
                limits_mw = np.nan_to_num(limits[:, :, n] * fed[port][:, n])
                own |= {"marginal_cost": (price[n] + fuel) / rate, "technology": row["carrier"]}
                self._generator(
                    -taken_mw[port][:, n], limits_mw, size_mw[n] * rate * view.is_year, **own
                )
        if lossy:
            self.builder.warnings.append(
                "these join electric buses, so they are DC links, though they lose much: "
                f"{listing(lossy)}; if one is a plant, give its fuel's bus another carrier"
            )
        if idle and not view.is_optimised:
            self.builder.warnings.append(
                f"these links have no p_set, so they carry nothing: {listing(idle)}"
            )

    def _rate(self, component: str, port: str) -> FloatArray:
        """What a port feeds into its bus for each MW of the converter."""
        if component == "Process":
            return self.view.values(component, f"rate{port}")
        if port == "0":
            return -np.ones_like(self.view.values(component, "p_set"))
        return self.view.values(component, "efficiency" + port * (port != "1"), 1.0)

    def _taken_mw(self, component: str, port: str, rate: FloatArray) -> FloatArray:
        if self.view.is_optimised and self.view.has_results:
            return self.view.values(component, f"p{port}")
        return -rate * self.view.values(component, "p_set")

    def _fuel_price(self, bus: str) -> float:
        """The bus's solved price, or else that of its cheapest supply."""
        self.builder.not_modelled.append(
            "the fuel and the stores behind links, but for a mean price"
        )
        if self.view.is_optimised:
            return float(self._prices[bus])
        units = self.view.static("Generator")
        return float(min(units.marginal_cost[units.bus == bus], default=0.0))

    @cached_property
    def _prices(self) -> dict[str, float]:
        prices = self.view.mean(self.view.values("Bus", "marginal_price"))
        return dict(zip(self.view.static("Bus").index, prices.tolist(), strict=True))

    def _transfer(
        self,
        name: str,
        ends: dict[str, str],
        taken_mw: dict[str, FloatArray],
        cost: float | None,
        in_service: bool,
    ) -> None:
        """Our links are fixed and have two ends. What is more than that is unbilled loads."""
        first = "0"
        second = next(port for port in ends if ends[port] != ends[first])
        is_fixed = len(ends) == 2 and all((mw == mw[0]).all() for mw in taken_mw.values())
        sent_mw, lost_mw = taken_mw[first][0], taken_mw[first][0] + taken_mw[second][0]
        self.builder.add(
            "links",
            id=name,
            from_bus=ends[first],
            to_bus=ends[second],
            p_mw=sent_mw * is_fixed + 0.0,
            loss_mw=lost_mw * is_fixed + 0.0,
            annual_cost=cost,
            in_service=in_service,
        )
        for port, bus in ends.items() if not is_fixed else ():
            cells = {"id": f"{name} end {port}", "bus": bus, "stands_for": name}
            self._load(taken_mw[port], in_service=in_service, **cells)


def _largest(mw: FloatArray) -> float:
    return float(mw[np.abs(mw).argmax()]) + 0.0
