"""Every component and input of PyPSA: read, of no effect on a DC flow or a cost, or named."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

_LIFE = "active build_year lifetime"
_COSTS = "capital_cost overnight_cost discount_rate fom_cost"
_UNIT = f"{_LIFE} p_nom p_nom_extendable p_min_pu p_max_pu p_set marginal_cost"
_BRANCH = f"{_LIFE} {_COSTS} bus0 bus1 type x r s_nom s_nom_extendable s_max_pu num_parallel"
READ = {
    "Bus": "v_nom x y carrier",
    "Generator": f"{_UNIT} bus control sign carrier marginal_cost_quadratic",
    "StorageUnit": f"{_UNIT} bus sign carrier marginal_cost_quadratic",
    "Load": "bus p_set sign active",
    "Store": f"{_LIFE} bus p_set sign",
    "ShuntImpedance": "bus g sign active",
    "Line": f"{_BRANCH} length",
    "Transformer": f"{_BRANCH} g b model tap_ratio tap_side tap_position phase_shift",
    "Link": f"{_UNIT} {_COSTS} bus efficiency",
    "Process": f"{_UNIT} {_COSTS} bus rate",
}
QUIET_COMPONENTS = ("Carrier", "LineType", "TransformerType", "Shape", "SubNetwork")
NO_EFFECT = {
    "labels": "name type carrier unit location weight length terrain_factor",
    "voltage, reactive power and losses": "control q_set g b"
    " v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "what users pay for their own plant": f"{_COSTS} efficiency",
    "limits on building, which is done or named": " ".join(
        f"{size}_nom_{limit}" for size in "pse" for limit in ("mod", "min", "max", "set")
    ),
    "where other hours start, which matters with what is named": "p_init up_time_before"
    " down_time_before cyclic_delay cyclic_state_of_charge cyclic_state_of_charge_per_period"
    " state_of_charge_initial_per_period e_cyclic e_cyclic_per_period e_initial_per_period",
}
# These bind hours together, or limit PyPSA's own dispatch. Ours goes hour by hour without them.
NAMED = (
    "committable start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time ramp_limit_up"
    " ramp_limit_down ramp_limit_start_up ramp_limit_shut_down e_sum_min e_sum_max delay v_ang_min"
    " v_ang_max marginal_cost marginal_cost_quadratic marginal_cost_storage spill_cost inflow"
    " max_hours efficiency_store efficiency_dispatch standing_loss state_of_charge_initial"
    " state_of_charge_set p_dispatch_set p_store_set e_nom e_nom_extendable e_min_pu e_max_pu"
    " e_initial e_set"
)
_QUIET = " ".join(NO_EFFECT.values()).split()


def without_port(attribute: str) -> str:
    return re.sub(r"(?<=[a-z])\d+$", "", attribute)


def is_quiet(component: str, attribute: str) -> bool:
    """Whether it is read, or has no effect."""
    known = [*READ[component].split(), *_QUIET]
    return attribute in known or without_port(attribute) in known


def not_modelled(n: Any) -> Iterator[str]:
    """Whatever else differs from its default."""
    for component in n.components.values():
        if component.static.empty or component.name in QUIET_COMPONENTS:
            continue
        if component.name not in READ:
            yield component.name
            continue
        inputs = component.defaults[component.defaults.status.str.startswith("Input")]
        named = [
            attribute
            for attribute, default in inputs.default.items()
            if not is_quiet(component.name, attribute) and _is_set(component, attribute, default)
        ]
        if named:
            yield f"{component.name} ({', '.join(named)})"


def _is_set(component: Any, attribute: str, default: Any) -> bool:
    if attribute in component.dynamic and not component.dynamic[attribute].empty:
        return True
    return attribute in component.static and bool(
        (component.static[attribute].dropna() != default).any()
    )
