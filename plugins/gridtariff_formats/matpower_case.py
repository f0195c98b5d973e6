"""The fields of a MATPOWER file, as MATLAB would leave them."""

from __future__ import annotations

import re
from pathlib import Path

import attrs
import numpy as np

from gridtariff import InputError, Problem, check_file, read_text
from gridtariff_formats.matlab import NUMBER, Matrix, Statement, matrix, statements, strings

LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}

# MATPOWER's distribution cases end with these conversions, here without their white space.
_HARMLESS = re.compile(r"define_constants|end|endfunction|\[[\w,.]+\]=idx_(bus|brch|gen|cost)")
_BASES = {"Vbase=mpc.bus(1,BASE_KV)*1e3", "Sbase=mpc.baseMVA*1e6"}
_FROM_OHM = "mpc.branch(:,[BR_RBR_X])=mpc.branch(:,[BR_RBR_X])/(Vbase^2/Sbase)"
_FROM_KW = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3"


@attrs.define
class CaseFile:
    path: Path
    warnings: list[str]
    matrices: dict[str, Matrix] = attrs.field(factory=dict)
    labels: dict[str, list[str]] = attrs.field(factory=dict)
    other_fields: list[str] = attrs.field(factory=list)
    base_mva: float = 0.0
    row_label: str = "line"
    _variable: str = "mpc"
    _bases: set[str] = attrs.field(factory=set)

    def take(self, statement: Statement) -> None:
        owner, _, field = statement.target.partition(".")
        if not statement.target:
            self._take_code(statement)
        elif statement.code or owner != self._variable or not field:
            raise self._refusal(statement, f"{statement.target} = [...] {statement.code}")
        elif statement.bracket == "{":
            self.labels[field] = strings(statement)
        elif field in LEAST_COLUMNS:
            ragged = field == "gencost"  # its rows say their own length
            self.matrices[field] = matrix(self.path, statement, LEAST_COLUMNS[field], ragged=ragged)
        elif field != "areas":  # obsolete in MATPOWER itself
            self.other_fields.append(field)

    def _take_code(self, statement: Statement) -> None:
        code = "".join(statement.code.split())
        scalar = re.fullmatch(
            rf"{self._variable}\.([\w.]+)=({NUMBER.pattern}|'[^']*'|\"[^\"]*\")", code
        )
        if header := re.fullmatch(r"function\[?(\w+)\]?=[\w-]+(\(\))?", code):
            self._variable = header[1]
        elif scalar and scalar[1] == "baseMVA" and NUMBER.fullmatch(scalar[2]):
            self.base_mva = float(scalar[2])
        elif code in _BASES and "bus" in self.matrices:
            self._bases.add(code)
        elif code == _FROM_OHM and self._bases == _BASES and "branch" in self.matrices:
            base_kv = self.matrices["bus"].values[:1, 9].sum()
            if not base_kv > 0:
                raise self._refusal(statement, statement.code)
            self.matrices["branch"].values[:, 2:4] *= self.base_mva / base_kv**2
        elif code == _FROM_KW and "bus" in self.matrices:
            self.matrices["bus"].values[:, 2:4] /= 1e3
        elif not (_HARMLESS.fullmatch(code) or (scalar and scalar[1] not in LEAST_COLUMNS)):
            raise self._refusal(statement, statement.code)

    def _refusal(self, statement: Statement, code: str) -> InputError:
        return InputError(
            Problem(
                f"this code may change the data, and is not run: {' '.join(code.split())[:70]}",
                "remove it, or load the case in MATPOWER and write it out with savecase",
                file=str(self.path),
                place=f"line {statement.line}",
            )
        )


def _read_mat(path: Path) -> CaseFile:
    """MATLAB's binary file, with the case as its one struct."""
    from scipy.io import loadmat

    check_file(path)
    case = CaseFile(path, [], row_label="row")
    try:
        (fields,) = (
            v
            for v in loadmat(path, simplify_cells=True).values()
            if isinstance(v, dict) and "bus" in v
        )
        case.base_mva = float(fields["baseMVA"])
        for name, value in fields.items():
            if name in LEAST_COLUMNS and (np.size(value) or name == "gen"):
                values = np.atleast_2d(np.array(value, dtype=float))
                if values.ndim != 2 or values.shape[1] < LEAST_COLUMNS[name]:
                    raise ValueError(f"{name} needs {LEAST_COLUMNS[name]} columns")
                case.matrices[name] = Matrix(values, np.arange(1, len(values) + 1))
            elif name in ("bus_name", "genfuel"):
                case.labels[name] = [str(label).strip() for label in np.ravel(value)]
            elif name not in ("baseMVA", "version", "areas", "gentype") and np.size(value):
                case.other_fields.append(name)
        if not ({"gen", "branch"} <= case.matrices.keys() and 0 < case.base_mva < np.inf):
            raise ValueError("gen, branch or baseMVA is missing")
    except Exception as error:  # noqa: BLE001 - SciPy raises anything on a damaged file
        cause = f"this is not one MATPOWER case in a MAT-file ({error})"
        raise InputError(
            Problem(cause, "write it with savecase, or with save -v7", file=str(path))
        ) from None
    return case


def read_case_file(path: Path) -> CaseFile:
    if path.suffix.lower() == ".mat":
        return _read_mat(path)
    text, warnings = read_text(path)
    case, seen = CaseFile(path, warnings), set()
    problems: list[Problem] = []
    for statement in statements(path, text):
        seen.add(statement.target.partition(".")[2])
        try:
            case.take(statement)
        except InputError as error:
            problems += error.problems
            if len(problems) >= 10:
                raise InputError(*problems) from None
    missing = [name for name in ("bus", "gen", "branch") if name not in seen]
    missing += [] if 0 < case.base_mva < float("inf") else ["baseMVA"]
    if missing:
        cause = f"the case has no valid {', '.join(f'mpc.{name}' for name in missing)}"
        problems.append(Problem(cause, "give a MATPOWER case of version 2", file=str(path)))
    if problems:
        raise InputError(*problems)
    return case
