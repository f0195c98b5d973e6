"""A study in which every name looks like markup or a formula."""

from grids import PER_MW
from planning import GROWING, TRIANGLE

SCRIPT, FORMULA = "</script><script>alert(1)</script><b>x", "=1+1"


def hostile():
    names = {"name": ["<i>%{x}", "@SUM(A1)"], "company": ["*", ">5"]}
    grid = TRIANGLE.replace(
        buses=TRIANGLE.buses.replace(zone=[SCRIPT, FORMULA, "{number}"]),
        loads=TRIANGLE.loads.replace(id=[SCRIPT, FORMULA], **names),
        branches=TRIANGLE.branches.replace(id=[SCRIPT, FORMULA, "c"], owner=SCRIPT),
    )
    statement = {"use": "statement", "title": FORMULA, "issuer": SCRIPT, "last_year": FORMULA}
    return {
        "network": grid,
        "tariff": {"currency": "<i>€"},
        "cases": [{"name": SCRIPT, "cost_scale": 2, "load_scale": 1.1}],
        "methods": [
            {"use": "nodal_lrmc", "name": SCRIPT},
            {"use": "mw_mile", "name": FORMULA},
            PER_MW | {"sweep": {"freedom": [0, 0.5, 1]}},
            {"use": "tracing"},
            GROWING,
        ],
        "writers": [{"use": "html", "title": SCRIPT}, {"use": "excel"}, statement],
    }
