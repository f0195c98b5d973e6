"""Results for people: one web page, and one workbook."""

from gridtariff import Writer, hookimpl
from gridtariff_reports.page import HtmlReport
from gridtariff_reports.workbook import ExcelWorkbook


@hookimpl
def gridtariff_writers() -> dict[str, type[Writer]]:
    return {"html": HtmlReport, "excel": ExcelWorkbook}
