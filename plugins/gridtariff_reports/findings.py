"""What the results say, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gridtariff import Results, listing

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("generator", "load")


def amount(value: float) -> str:
    """About four digits."""
    digits = 3 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{value:z,.{min(max(digits, 0), 6)}f}"


def baseline_of(results: Results) -> str:
    study = results.record["study"]
    return str(study["compare"]["baseline"] or study["methods"][0]["name"])


def findings(results: Results) -> list[str]:
    """Of the first case, but for volatility."""
    currency = results.record["study"]["tariff"]["currency"]
    results, unit = results.shown(), f"{currency} {results.unit.words}"
    case = results.summary["case"].iloc[0]
    summary = results.summary[results.summary["case"] == case].set_index("method")
    missing = [f"{part['method']} ({part['case']})" for part in results.record["missing"]]
    return [
        *([f"These results are incomplete: {listing(missing)} did not finish."] if missing else []),
        *_spread(summary, unit),
        *_negative(summary),
        *_unequal_sums(summary, currency),
        *_winners(summary, baseline_of(results), currency),
        *_agreement(results.correlation, case),
        *_volatility(results.volatility, unit),
    ]


def _spread(summary: pd.DataFrame, unit: str) -> Iterator[str]:
    for kind in KINDS:
        if f"{kind}_std" not in summary or summary[f"{kind}_std"].isna().all():
            continue
        std = summary[f"{kind}_std"].dropna()
        row: Any = summary.loc[str(std.idxmax())]
        text = f"{kind.capitalize()}s pay {amount(row[f'{kind}_mean'])} {unit} on average"
        if std.max() == 0:
            yield f"{text}, and all the same."
            continue
        widest = f"{row.name}, from {amount(row[f'{kind}_min'])} to {amount(row[f'{kind}_max'])}"
        text += f". Their tariffs {'differ most' if len(std) > 1 else 'range'} under {widest}."
        if (flat := std.index[std == 0]).size:
            text += f" They are all equal under {listing(flat, 4)}."
        yield text


def _negative(summary: pd.DataFrame) -> Iterator[str]:
    counts = summary.filter(like="_negative").sum(axis=1)
    if counts.any():
        each = (f"{count:,.0f} under {method}" for method, count in counts[counts > 0].items())
        yield f"Some users are paid instead of charged: {listing(each, 4)}."


def _unequal_sums(summary: pd.DataFrame, currency: str) -> Iterator[str]:
    rent, revenue = summary["congestion_rent"], summary["revenue"]
    if rent.max() - rent.min() > 1e-7 * (revenue + rent).max():
        yield (
            "The methods collect different sums, since they deduct different congestion rent: from"
            f" {amount(revenue.min())} {currency} a year under {revenue.idxmin()} to"
            f" {amount(revenue.max())} under {revenue.idxmax()}. So bills differ in size as well"
            " as by location."
        )


def _winners(summary: pd.DataFrame, baseline: str, currency: str) -> Iterator[str]:
    moved = summary["moved"].drop(baseline, errors="ignore").dropna()
    if moved.any():
        row: Any = summary.loc[str(moved.idxmax())]
        gain, lose = (row.filter(like=word).sum() for word in ("_winners", "_losers"))
        yield (
            f"Against {baseline}, {row.name} moves the most money between users:"
            f" {amount(row['moved'])} {currency} a year, or"
            f" {row['moved'] / abs(row['revenue']):.1%}"
            f" of the revenue. {gain:,.0f} users pay less and {lose:,.0f} pay more."
        )


def _agreement(correlation: pd.DataFrame | None, case: str) -> Iterator[str]:
    if correlation is not None and len(rows := correlation[correlation["case"] == case].dropna()):
        low = rows.sort_values("spearman").iloc[0]
        which = "agree least on" if len(rows) > 1 else "agree to some degree on"
        yield (
            f"{low['method']} and {low['other']} {which} which {low['kind']}s should pay more:"
            f" their rank correlation is {low['spearman']:z.2f}, where 1 is the same order."
        )


def _volatility(volatility: pd.DataFrame | None, unit: str) -> Iterator[str]:
    if volatility is not None and volatility["largest_step"].max() > 0:
        mean = volatility.groupby("method")["std"].mean().sort_values()
        top = volatility.sort_values("largest_step", ascending=False).iloc[0]
        order = (
            f"most under {mean.index[-1]} and least under {mean.index[0]}. "
            if len(mean) > 1
            else ""
        )
        yield (
            (f"From case to case, tariffs move {order}" if order else "")
            + f"The largest step is {amount(top['largest_step'])} {unit},"
            f" for {top['kind']} {top['user']} under {top['method']}."
        )
