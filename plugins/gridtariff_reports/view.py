"""One case of the results, as arrays by bill that figures and sentences can share."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray, InputError, Network, Problem, Results, suggest
from gridtariff_reports.text import amount, in_currency, with_name
from gridtariff_reports.zones import zones_of

if TYPE_CHECKING:
    import pandas as pd

Kind: TypeAlias = Literal["generator", "load"]
KINDS: tuple[Kind, ...] = ("generator", "load")
MOST_METHODS = 16  # in one figure or list of choices
ROUNDING = 1e-7  # of the mean tariff
PARTS = ("volume", "revenue", "adjustments", "location")  # of a change
UNIFORM = "the uniform tariff"


def one_of(name: Any, known: Iterable[Any], noun: str) -> str:
    if name not in (names := dict.fromkeys(known)):
        raise InputError(Problem(f"the results have no {noun} '{name}'", suggest(str(name), names)))
    return str(name)


def text_column(rows: pd.DataFrame, name: str) -> Any:
    """Empty if there is none. An adjustment may have the same name."""
    has_text = name in rows and rows[name].dtype.kind != "f"
    return rows[name].to_numpy(object) if has_text else np.full(len(rows), "", dtype=object)


def _bill_keys(rows: pd.DataFrame) -> list[tuple[str, ...]]:
    return list(zip(*(text_column(rows, name) for name in ("kind", "user", "period")), strict=True))


@attrs.frozen(eq=False)
class Bills:
    """One method's, with NaN for a bill that only other methods have. Tariffs are as shown."""

    mw: FloatArray
    locational: FloatArray
    stamp: FloatArray
    tariff: FloatArray
    charge: FloatArray

    @property
    def adjustments(self) -> FloatArray:
        rest = self.tariff - self.locational - self.stamp
        return np.where(np.abs(rest) <= 1e-12 * np.abs(self.stamp), 0.0, rest)

    def mean(self, own: BoolArray) -> float:
        """The tariff that would collect the same from every MW of these bills."""
        mw = np.nansum(self.mw[own])
        return float(np.nansum((self.tariff * self.mw)[own]) / mw) if mw else 0.0


class View:
    """A bill is a user in one billing period."""

    def __init__(self, results: Results, case: str | None = None) -> None:
        self.results, self.names = results, results.names
        self.cases: list[str] = list(dict.fromkeys(results.summary["case"]))
        self.case = one_of(case or self.cases[0], self.cases, "case")
        self.currency = str(results.record["study"]["tariff"].get("currency", "money"))
        self.per_mw, self.per_year = (
            f"{self.currency} {results.unit.words}",
            f"{self.currency} a year",
        )
        rows = results.tariffs[results.tariffs["case"].to_numpy() == self.case]
        shown = attrs.evolve(results, tariffs=rows, volatility=None).shown()
        self.summary = shown.summary[shown.summary["case"] == self.case].set_index("method")
        self.methods: list[str] = list(self.summary.index)

        keys = _bill_keys(rows)
        self._position = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        bill = np.array([self._position[key] for key in keys])
        first = np.unique(bill, return_index=True)[1]
        self.kind, self.id, self.period, self.bus, self.name, self.company = (
            text_column(rows, name)[first]
            for name in ("kind", "user", "period", "bus", "name", "company")
        )
        self.label = text_column(shown.tariffs, "user")[first]
        values = shown.tariffs[list(attrs.fields_dict(Bills))].to_numpy(float)
        method, self.bills = rows["method"].to_numpy(object), dict[str, Bills]()
        for name in self.methods:
            table = np.full((values.shape[1], len(first)), np.nan)
            table[:, bill[method == name]] = values[method == name].T
            self.bills[name] = Bills(*table)

    @property
    def network(self) -> Network:
        return self.results.networks[self.case]

    @property
    def drawn(self) -> list[str]:
        """The methods that fit into one figure."""
        return self.methods[:MOST_METHODS]

    @cached_property
    def kinds(self) -> list[Kind]:
        """The sides on which some user pays or is paid."""
        charged = np.nansum([np.abs(each.charge) for each in self.bills.values()], axis=0)
        return [k for k in KINDS if charged[self.kind == k].sum() > ROUNDING * charged.sum()]

    def money(self, value: float) -> str:
        return in_currency(amount(value), self.currency)

    def per_mw_of(self, kind: str) -> str:
        """A side with several billing periods pays a tariff in each."""
        several = len(set(self.period[self.kind == kind])) > 1
        return f"{self.per_mw}, in each billing period" if several else self.per_mw

    def paying(self, kind: str, method: str) -> BoolArray:
        return np.asarray((self.kind == kind) & (self.bills[method].mw > 0))

    def lead(self, kind: str | None = None) -> str:
        """The method that spreads tariffs the most."""
        columns = [f"{each}_std" for each in ([kind] if kind else KINDS)]
        spread = np.nan_to_num(self.summary.reindex(columns=columns).to_numpy(float)).sum(axis=1)
        return self.drawn[int(spread[:MOST_METHODS].argmax())]

    @cached_property
    def baseline(self) -> str | None:
        """The method that others are set against. One alone is set against the uniform tariff."""
        study = self.results.record["study"]
        name = study["compare"]["baseline"] or study["methods"][0]["name"]
        return name if name in self.methods and len(self.methods) > 1 else None

    @property
    def against(self) -> str:
        return self.names[self.baseline] if self.baseline else UNIFORM

    @property
    def compared(self) -> list[str]:
        return [method for method in self.drawn if method != self.baseline]

    @cached_property
    def users(self) -> tuple[Any, Any]:
        """The first bill of each user, and the user of each bill."""
        keys = list(zip(self.kind, self.id, strict=True))
        number = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        user = np.array([number[key] for key in keys])
        return np.unique(user, return_index=True)[1], user

    def user_label(self, bill: int) -> str:
        """Without the period."""
        return with_name(self.id[bill], self.name[bill])

    def baseline_charge(self, method: str) -> FloatArray:
        if self.baseline:
            return np.nan_to_num(self.bills[self.baseline].charge)
        own = self.bills[method]
        account = np.unique((self.kind + self.period).astype(str), return_inverse=True)[1]
        means = np.array([own.mean(account == n) for n in range(account.max() + 1)])
        return np.asarray(np.nan_to_num(means[account] * own.mw * self.results.unit.per_mw_year))

    def change(self, method: str) -> tuple[FloatArray, FloatArray]:
        """By user, over all its periods: its charge less the baseline's, and the baseline's."""
        own, user = self.bills[method], self.users[1]
        charge, mw, before = (
            np.bincount(user, np.nan_to_num(each))
            for each in (own.charge, own.mw, self.baseline_charge(method))
        )
        least = ROUNDING * np.abs(charge).sum() * (mw / mw.sum() + 1e-9)
        return np.where(np.abs(charge - before) > least, charge - before, 0.0), before.astype(float)

    @cached_property
    def zone(self) -> Any:
        """By bill. Empty where there is none."""
        study = self.results.record["study"]
        return zones_of(self.network, self.kind, self.id, self.bus, study["methods"])

    def bills_of(self, rows: pd.DataFrame) -> Any:
        """The bill that each row is about."""
        return np.array([self._position[key] for key in _bill_keys(rows)])

    def rows_of(self, table: pd.DataFrame | None) -> pd.DataFrame | None:
        """Those of this case, if there are any."""
        own = None if table is None else table[table["case"].to_numpy() == self.case]
        return own if own is not None and len(own) else None

    @cached_property
    def changes(self) -> pd.DataFrame | None:
        """Since the case before. For the first case, those to the one after it."""
        every = self.results.changes
        if every is None:
            return None
        if (own := self.rows_of(every)) is not None:
            return own
        later = every.loc[every["old_case"] == self.case, "case"]
        return every[every["case"] == later.iloc[0]] if len(later) else None
