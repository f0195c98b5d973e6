"""The tariff statement: what is published, as a page and as a workbook."""
