"""Every table and column of pandapower: read, of no effect on a DC flow or a cost, or named."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

_TAP = (
    "tap_side tap_neutral tap_pos tap_step_percent tap_step_degree tap_changer_type"
    " tap_phase_shifter id_characteristic_table tap_dependency_table tap_dependent_impedance"
    " pfe_kw i0_percent max_loading_percent"
)
_UNIT = "bus p_mw scaling controllable min_p_mw max_p_mw"
_PHASES = "bus p_a_mw p_b_mw p_c_mw scaling"
READ = {
    "bus": "name vn_kv zone geo",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km max_i_ka df parallel"
    " max_loading_percent",
    "trafo": f"hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree {_TAP}"
    " parallel df tap2_side tap2_neutral tap2_pos tap2_step_percent tap2_step_degree"
    " tap2_changer_type leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
    "trafo3w": f"shift_mv_degree shift_lv_degree tap_at_star_point {_TAP} "
    + " ".join(
        f"{side}_bus sn_{side}_mva vn_{side}_kv vk_{side}_percent vkr_{side}_percent"
        for side in ("hv", "mv", "lv")
    ),
    "impedance": "from_bus to_bus rft_pu xft_pu sn_mva",
    "switch": "bus element et closed z_ohm",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw",
    "ext_grid": "bus min_p_mw max_p_mw",
    "gen": f"{_UNIT} slack",
    "sgen": _UNIT,
    "load": "bus p_mw scaling",
    "storage": "bus p_mw scaling",
    "motor": "bus pn_mech_mw loading_percent efficiency_percent scaling",
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "ward": "bus ps_mw pz_mw",
    "xward": "bus ps_mw pz_mw",
    "shunt": "bus p_mw vn_kv step step_dependency_table id_characteristic_table",
    "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
    "pwl_cost": "power_type element et points",
}
NO_EFFECT = {
    "labels": r"name|type|std_type|geo|coords|zone|description|uuid|origin_\w+",
    "reactive power": r".*_mvar2?|cq0_eur|.*q_capability.*|reactive_capability_curve|curve_style"
    r"|cos_phi(_n)?|c_nf_per_km|b[ft]_pu|sn(_[abc])?_mva|max_step",
    "voltage": r".*vm_(\w+_)?pu|vn_kv|const_[zi]_([pq]_)?percent|oltc|tap2?_(min|max)|[rx]_ohm",
    "losses": r"g_us_per_km|g[ft]_pu|[rx]tf_pu|efficiency_n_percent|slack_weight",
    "faults": r"s_sc_\w+|rx(_m..)?|r0x0_m..|x0x_m..|[rxcg]0_\w+|[rxgb][ft]{1,2}0_pu|vkr?0_\w+|k"
    r"|mag0_\w+|si0_\w+|vector_group|xn_ohm|p[tg]_percent|power_station_\w+|xdss_pu|rdss_ohm|kappa"
    r"|lrc_pu|max_ik_ka|generator_type|current_source|endtemp_degree",
    "heat": r"alpha|tdpf|\w*temperature_degree_celsius|wind_\w+|conductor_\w+|solar_\w+|emissivity"
    r"|r_theta_\w+|mc_joule_\w+",
    "other hours": r"soc_percent|m(in|ax)_e_mwh",
    "read through the characteristic": r"vkr?_(\w+_)?percent_characteristic",
}
NO_EFFECT_IN = {
    "ext_grid": "controllable va_degree",  # several slacks in one island are named
    "load": "min_p_mw max_p_mw",  # controllable is named
    "storage": "min_p_mw max_p_mw",
}
NAMED = {
    "load": "controllable",
    "storage": "controllable",
    "switch": "in_ka",
    "dcline": "min_p_mw max_p_mw",
    "poly_cost": "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
}
NAMED_TABLES = (
    *("tcsc", "bus_dc", "line_dc", "load_dc", "source_dc"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "controller"),
)
_QUIET_TABLES = re.compile(
    r"svc|ssc|measurement|group|loadcases|output_writer|protection|\w+_geodata|\w*characteristic\w*"
    r"|q_capability\w+|res_\w+|_\w+"
)
_QUIET_COLUMNS = re.compile("|".join(NO_EFFECT.values()))


def is_quiet(table: str, column: str = "") -> bool:
    """Whether it is read, or has no effect."""
    if table not in READ:
        return bool(_QUIET_TABLES.fullmatch(table))
    known = f"in_service {READ[table]} {NO_EFFECT_IN.get(table, '')}".split()
    return not column or column in known or bool(_QUIET_COLUMNS.fullmatch(column))


def not_modelled(net: Any) -> Iterator[str]:
    """Whatever else holds a value, be it pandapower's or the user's own."""
    for name, table in net.items():
        if not hasattr(table, "columns") or not len(table.index):
            continue
        if not is_quiet(name):
            yield name
        elif name in READ:
            for column in table.columns:
                if not is_quiet(name, str(column)) and any(map(_is_set, table[column].dropna())):
                    yield f"{name}.{column}"
    if options := net.get("user_pf_options"):
        yield f"the options {', '.join(options)}"


def _is_set(value: Any) -> bool:
    return not isinstance(value, str | int | float) or bool(value)
