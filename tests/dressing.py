"""Tables as finance and planners keep them, made by chance from clean ones."""

import csv
import datetime
from dataclasses import dataclass

import numpy as np
import xlsxwriter
import xlwt
from odf import opendocument, table, text

MONEY_UNITS = {
    1: ["", "£", "EUR", "R$", "$/yr"],
    1e3: ["£000", "£'000", "k€", "R$ mil", "thousands", "TEUR", "USD thousand"],
    1e6: ["£m", "£ million", "M€", "Mio. EUR", "R$ milhões", "$M per year", "millions"],
    1e7: ["Rs crore"],
}
POWER_UNITS = {1: ["", "MW"], 1e-3: ["kW"], 1e3: ["GW"]}
TOTALS = ["Total", "TOTAL GERAL", "Total cost", "Summe", "Razem", "Grand total:", ""]
NOTES = ["Source: the asset model, v3", "Notes", "* excludes leased lines", "Prepared by finance"]
KINDS = ["csv", "semicolons", "xlsx", "xls", "ods"]


@dataclass
class Number:
    value: float
    sign: str = ""
    percent: bool = False


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def with_unit(rng, headings, column, unit):
    """The rows down to the first of data, with the unit in any of its places."""
    blank = [""] * len(headings)
    only = [unit if n in column else "" for n in range(len(headings))]
    if not unit:
        return [headings]
    place = pick(rng, ["heading", "heading", "below", "above", "title"])
    if place == "heading":
        form = pick(rng, ["{} ({})", "{} [{}]", "{}, {}", "{} in {}"])
        return [[form.format(h, unit) if n in column else h for n, h in enumerate(headings)]]
    if place == "title":
        title = pick(rng, ["All figures in {}", "Budget 2030 ({})", "{}"]).format(unit)
        return [[title, *blank[1:]], blank, headings]
    return [headings, only] if place == "below" else [only, headings]


def register(rng, costs):
    """Rows for the annual cost of each branch."""
    factor = pick(rng, MONEY_UNITS)
    unit = pick(rng, MONEY_UNITS[factor])
    sign = next((s for s in ("£", "R$", "€") if s in unit), "") if rng.random() < 0.5 else ""
    rows = with_unit(rng, ["Branch", "Annual cost", "Lifetime"], [1], unit)
    if rng.random() < 0.3 and rows[-1][1] == "Annual cost" and len(rows) != 2:
        rows[-1:] = [["", "Annual", ""], ["Branch", "cost", "Lifetime"]]
    blocks = np.array_split(list(costs), pick(rng, [1, 2]))
    for number, block in enumerate(blocks):
        if len(blocks) > 1:
            rows += [[""] * 3] * number + [[["North", "South"][number], "", ""]]
        for name in block:
            credit = float(pick(rng, [0, 0, 0, 25_000]))
            life = pick(rng, [Number(40), "-", "n/a", ""])
            rows += [[name, Number((costs[name] + credit) / factor, sign), life]]
            rows += [[name, Number(-credit / factor, sign), ""]] * bool(credit)
        if len(blocks) > 1:
            label = pick(rng, ["Subtotal", f"Total {['North', 'South'][number]}", ""])
            rows += [[label, Number(sum(costs[name] for name in block) / factor, sign), ""]]
    if rng.random() < 0.7:
        rows += [[""] * 3] * pick(rng, [0, 1])
        rows += [[pick(rng, TOTALS), Number(sum(costs.values()) / factor, sign), ""]]
    return rows + notes(rng, 3)


def profile(rng, start, step_h, load_mw):
    """Rows for the MW of each load, by its id."""
    factor = pick(rng, POWER_UNITS)
    unit = pick(rng, POWER_UNITS[factor])
    if unit and rng.random() < 0.3:
        unit, factor = unit + "h", factor / step_h
    values = np.column_stack(list(load_mw.values())) / factor
    moments = [start + datetime.timedelta(hours=step_h * n) for n in range(len(values))]
    heading, label = pick(
        rng,
        [
            ("timestamp", lambda m: [m]),
            ("Zeit", lambda m: [f"{m:%d.%m.%Y %H:%M}"]),
            ("Date|Time", lambda m: [f"{m:%Y-%m-%d}", f"{m:%H:%M}"]),
            ("Period ending", lambda m: [at_end(m + datetime.timedelta(hours=step_h))]),
        ],
    )
    headings = [*heading.split("|"), *load_mw]
    labels = len(headings) - len(load_mw)
    rows = with_unit(rng, headings, range(labels, len(headings)), unit)
    rows += [[*label(m), *map(Number, row)] for m, row in zip(moments, values, strict=True)]
    footers = {"Total": np.sum, "Annual": np.sum, "Average": np.mean, "Max": np.max, "": np.sum}
    for name in rng.choice(list(footers), rng.integers(3), replace=False):
        rows += [[name, *[""] * (labels - 1), *map(Number, footers[name](values, axis=0))]]
    return rows + notes(rng, len(headings))


def at_end(moment):
    if moment.hour or moment.minute:
        return f"{moment:%Y-%m-%d %H:%M}"
    return f"{moment - datetime.timedelta(days=1):%Y-%m-%d} 24:00"


def notes(rng, width):
    chosen = rng.choice(NOTES, rng.integers(3), replace=False)
    return [[cell, *[""] * (width - 1)] for cell in ["", *chosen]]


def save(rng, rows, stem, kind):
    """The path, and the keys that a CSV file with few decimals may need."""
    path = stem.with_suffix(".csv" if kind in ("csv", "semicolons") else f".{kind}")
    rows = [[str(c) if isinstance(c, str) else c for c in row] for row in rows]
    if path.suffix != ".csv":
        {"xlsx": save_xlsx, "xls": save_xls, "ods": save_ods}[kind](rows, path)
        return {"file": path}
    style = pick(rng, ["plain", "grouped", "indian"][: 3 if kind == "csv" else 2])
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file, delimiter="," if kind == "csv" else ";")
        writer.writerows([written(cell, style, kind) for cell in row] for row in rows)
    return {"file": path, "decimal": "." if kind == "csv" else ","}


def written(cell, style, kind):
    if not isinstance(cell, Number):
        return str(cell)
    whole, fraction = f"{abs(cell.value):{'' if style == 'plain' else ','}.9f}".split(".")
    if style == "indian" and len(digits := whole.replace(",", "")) > 3:
        pairs = [digits[max(n - 2, 0) : n] for n in range(len(digits) - 3, 0, -2)]
        whole = ",".join([*reversed(pairs), digits[-3:]])
    number = f"{whole}.{fraction}".rstrip("0").rstrip(".")
    if kind != "csv":
        number = number.translate(str.maketrans(".,", ",."))
    number = f"{number} €" if cell.sign == "€" else cell.sign + number
    return number if cell.value >= 0 else f"-{number}" if style == "plain" else f"({number})"


def number_format(cell):
    return "0.0%" if cell.percent else f'"{cell.sign}"#,##0.00' if cell.sign else "General"


def save_xlsx(rows, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        sheet = book.add_worksheet()
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if isinstance(cell, Number):
                    style = book.add_format({"num_format": number_format(cell)})
                    sheet.write(r, c, cell.value, style)
                else:
                    sheet.write(r, c, cell)


def save_xls(rows, path):
    book = xlwt.Workbook()
    sheet, styles = book.add_sheet("Sheet1"), {}
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            is_number = isinstance(cell, Number)
            code = number_format(cell) if is_number else "General"
            code = "dd/mm/yyyy hh:mm" if isinstance(cell, datetime.datetime) else code
            style = styles.setdefault(code, xlwt.easyxf(num_format_str=code))
            sheet.write(r, c, float(cell.value) if is_number else cell, style)
    book.save(path)


def save_ods(rows, path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet1")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            if isinstance(cell, Number):
                kind = "percentage" if cell.percent else "float"
                stored = table.TableCell(valuetype=kind, value=float(cell.value))
            elif isinstance(cell, datetime.datetime):
                stored = table.TableCell(valuetype="date", datevalue=cell.isoformat())
            else:
                stored = table.TableCell(valuetype="string") if cell else table.TableCell()
            stored.addElement(text.P(text=written(cell, "grouped", "csv")))
            line.addElement(stored)
        line.addElement(table.TableCell(numbercolumnsrepeated=16000))
    sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_000_000))
    rest.addElement(table.TableCell(numbercolumnsrepeated=16384))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))
