"""The report: one page that needs no other file, and a workbook of its main tables."""
