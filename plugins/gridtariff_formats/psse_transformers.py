"""PSS/E transformers as branches. One with three windings is a star of three."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from gridtariff_formats.assembly import Builder
from gridtariff_formats.psse_records import Line

_OUT_UNDER_STATUS = (4, 2, 3)  # the status that takes out just this winding


@attrs.frozen
class Transformers:
    builder: Builder
    revision: int
    base_mva: float
    bus_kv: dict[str, float]
    corrections: list[list[Line]]

    def add(self, record: list[Line], owner: str) -> None:
        first, impedances, *windings = record
        buses, circuit = [first.bus(n) for n in range(len(windings))], first.text(3, "1")
        ratios = [self._ratio(first, line, bus) for line, bus in zip(windings, buses, strict=True)]
        status, common = first.value(11, 1), {"circuit": circuit, "owner": owner}
        if len(windings) == 2:
            # The impedance lies between two ideal transformers. Moving one past it scales it.
            z = self._impedance(first, impedances, 0) * ratios[1] ** 2
            self._branch(
                first,
                windings[0],
                buses[0],
                buses[1],
                z,
                ratios[0],
                ratios[1],
                in_service=status != 0,
                **common,
            )
            return
        star = "-".join(buses) + f"#{circuit}" * (circuit != "1")
        self.builder.add(
            "buses", first.number, id=star, name=first.text(10), in_service=status != 0
        )
        pairs = [self._impedance(first, impedances, 3 * n) for n in range(3)]  # 1-2, 2-3, 3-1
        for n, (line, bus) in enumerate(zip(windings, buses, strict=True)):
            z, on = (
                (pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2,
                status not in (0, _OUT_UNDER_STATUS[n]),
            )
            self._branch(
                first,
                line,
                bus,
                star,
                z,
                ratios[n],
                1.0,
                id=f"{star}:{bus}",
                in_service=on,
                **common,
            )

    def _branch(
        self,
        first: Line,
        winding: Line,
        start: str,
        end: str,
        z: complex,
        ratio: float,
        other: float,
        **cells: Any,
    ) -> None:
        z *= 100 / self.base_mva * self._correction(winding, ratio)
        self.builder.add(
            "branches",
            first.number,
            from_bus=start,
            to_bus=end,
            r_pu=z.real,
            x_pu=z.imag,
            tap=ratio / other,
            shift_deg=winding.value(2),
            rating_mw=winding.value(3),
            emergency_mw=winding.value(5),
            **cells,
        )

    def _ratio(self, first: Line, winding: Line, bus: str) -> float:
        """Per unit of the bus's voltage. CW says whether it is that, kV, or per unit of NOMV."""
        code, bus_kv, nominal_kv = first.value(4, 1), self.bus_kv.get(bus, 1.0), winding.value(1)
        if code == 1 or (code == 3 and not nominal_kv):
            ratio = winding.value(0, 1)
        else:
            kv = winding.value(0, bus_kv) if code == 2 else winding.value(0, 1) * nominal_kv
            ratio = kv / bus_kv if bus_kv and code in (2, 3) else 0.0
        if not 1e-3 < ratio < 1e3:
            self.builder.fault(
                winding.number,
                f"the winding at bus {bus} has no valid ratio",
                "check WINDV, CW and the bus's BASKV",
            )
        return ratio if 1e-3 < ratio < 1e3 else 1.0

    def _impedance(self, first: Line, line: Line, at: int) -> complex:
        """On the system's base. CZ says whether it is that, on its own base, or watts and |Z|."""
        code, r, x, own_mva = (
            first.value(5, 1),
            line.value(at),
            line.value(at + 1, None),
            line.value(at + 2, self.base_mva),
        )
        if code == 1:
            return complex(r, x)
        if code == 3 and own_mva > 0:
            r /= 1e6 * own_mva
            x = math.copysign(math.sqrt(max(x * x - r * r, 0)), x)
        if code not in (2, 3) or own_mva <= 0:
            self.builder.fault(line.number, "the impedance has no valid base", "check CZ and SBASE")
            return 1j
        return complex(r, x) * self.base_mva / own_mva

    def _correction(self, winding: Line, ratio: float) -> complex:
        """The factor of an impedance correction table, at the winding's angle or ratio."""
        control, table = ({34: (15, 22), 35: (15, 23)}).get(self.revision, (6, 13))
        if winding.value(control) in (3, 5):
            self.builder.not_modelled.append(
                "the control of phase shifters, which keep their angle"
            )
        if not (number := winding.value(table)):
            return 1
        for lines in self.corrections:
            if lines[0].value(0) == number:
                width = 3 if self.revision >= 34 else 2
                values = [line.value(n) for line in lines for n in range(len(line.fields))][1:]
                points = [
                    (p[0], complex(*p[1:]))
                    for p in zip(*[iter(values)] * width, strict=False)
                    if any(p[1:])
                ]
                if not points:
                    return 1
                is_shifter = abs(winding.value(control)) in (3, 5)
                by_angle = is_shifter or points[0][0] < 0.5 or points[-1][0] > 1.5  # no ratios
                at = winding.value(2) if by_angle else ratio
                return complex(np.interp(at, *zip(*points, strict=True)))
        self.builder.not_modelled.append(f"impedance correction table {number:g}, which it lacks")
        return 1
