"""Results for people: a report, a workbook, and a statement to publish."""

from gridtariff import Writer, hookimpl
from gridtariff_reports.page import HtmlReport
from gridtariff_reports.statement.writer import Statement
from gridtariff_reports.workbook import ExcelWorkbook


@hookimpl
def gridtariff_writers() -> dict[str, type[Writer]]:
    return {"html": HtmlReport, "excel": ExcelWorkbook, "statement": Statement}
