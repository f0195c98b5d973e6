"""One small grid in each text format, with the features that are easy to misread."""

import os
from pathlib import Path

import pytest

from grids import BY_REACTANCE, ROOT, run


def outside(name):
    """Other projects' files, which are not ours to keep. CONTRIBUTING.md lists them."""
    path = Path(os.environ.get("GRIDTARIFF_TEST_DATA", ROOT.parent / "shared/data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in GRIDTARIFF_TEST_DATA")
    return path


def given_flows(source):
    results = run(source, costs=BY_REACTANCE, dispatch={"use": "given"})
    return results.flows.set_index("branch")["flow_mw"], results


def raw(revision):
    """Taps in each of the three units, a shifter, three windings, and parts out of service."""
    new, old = revision >= 34, revision < 31
    ratings = "150,160,170" + ",0" * 9 * new
    buses = [(1, 230, 3), (2, 230, 2), (3, 230, 1), (4, 115, 1), (5, 115, 1), (6, 13.8, 1)]

    def bus(n, kv, kind):
        rest = f"0,0,1,{n % 2 + 1},1.0,0.0,1" if old else f"1,{n % 2 + 1},1,1.0,0.0"
        return f"{n},'SÃO {n}, N/S',{kv},{kind},{rest}"

    def unit(bus, name, p_mw, on):
        node = "0," * (revision == 35)
        return f"{bus},'{name}',{p_mw},0,99,-99,1.0,0,{node}100,0,1,0,0,1,{on},100,400,0,{node}1,1"

    def line(start, end, circuit, x, on=1):
        ends = f"{start},{end},'{circuit}'"
        name, metered = "'a line'," * new, "1," * (not old)
        return f"{ends},0.001,{x},0,{name}{ratings},0,0,0,0,{on},{metered}0,1,1"

    def winding(volts, kv=0, angle=0):
        node = "0," * (revision == 35)
        return f"{volts},{kv},{angle},{ratings},0,0,{node}1.1,0.9,1.1,0.9,33,0,0,0,0"

    def transformer(buses, cw, cz, *lines):
        return "\n".join([f"{buses},'1 ',{cw},{cz},1,0,0,2,'T/1, main',1,1,1", *lines])

    sections = [
        *[["GENERAL, THRSHZ=0.0001"]] * new,
        [bus(*each) for each in buses],
        [
            f"{at},'{name}',{on},1,1,{p_mw},0,0,0,0,0,1,1"
            for at, name, on, p_mw in [
                *[(3, 1, 1, 60), (4, 1, 1, 70), (4, 2, 0, 500), (5, 1, 1, 90), (6, 1, 1, 20)]
            ]
        ],
        *[[]] * (not old),
        [unit(1, 1, 140, 1), unit(2, 1, 100, 1), unit(2, 2, 55, 0)],
        [
            *(line(1, 2, 1, 0.1), line(1, 2, "B", 0.13), line(2, 3, 1, 0.08)),
            *(line(1, 3, 1, 0.2, on=0), line(4, 5, 1, 0.3)),
        ],
        *[[]] * new,
        [
            transformer("1,4,0", 1, 1, "0,0.12,200", winding(1.05), "0.98,0"),
            transformer("2,5,0", 2, 2, "0.002,0.09,150", winding(236, angle=4), "112,0"),
            transformer("1,5,0", 3, 3, "90000,0.1,80", winding(1.02, 230), "1.0,115"),
            transformer(
                "3,4,6",
                1,
                2,
                "0,0.1,100,0,0.12,50,0,0.16,50,1,0",
                *(winding(1.03), winding(0.99, angle=-2), winding(1.0)),
            ),
        ],
        *[[]] * (11 + (revision > 31) + (revision > 32) + new),
    ]
    body = [text for section in sections for text in (*section, "0 / end")]
    head = f"/ PSS/E-{revision}.0" if old else f", {revision}, 0, 1, 60.0 / a case"
    return "\n".join([f"0, 200.0{head}", "title", "", *body, "Q\n"])


def card(*fields):
    """From pairs of the first column and the text."""
    text = ""
    for column, value in fields:
        text = text.ljust(column - 1) + value
    return text


def pwf():
    def bus(number, name, p_gen="", p_load="", state="L"):
        return card((1, f"{number:5}"), (7, state), (11, name), (33, p_gen), (59, p_load))

    def line(start, end, x, state="", tap="", shift=""):
        ends = (1, f"{start:5}"), (11, f"{end:5} 1"), (18, state)
        return card(*ends, (21, "   100"), (27, x), (39, tap), (54, shift), (65, " 200 250"))

    return "\n".join(
        [
            *("TITU", "DBAR is a title here", "DCTE", "BASE    50.", "99999", "DBAR", "(Num)"),
            *(bus(1, "São Simão", p_gen=" 150."), bus(2, "Itá", p_load="  100")),
            *(bus(3, "Açu", p_load="50.00"), bus(4, "Off", p_load="  70.", state="D")),
            *("99999", "DLIN", line(1, 2, "  1250"), line(2, 3, "  12.5", tap=" 1050")),
            *(line(1, 3, "   8. ", shift=" -300"), line(3, 4, "   10.", state="D"), "99999"),
            *("DGER", card((1, "    1"), (9, "   10."), (16, "  300.")), "99999", "FIM\n"),
        ]
    )
