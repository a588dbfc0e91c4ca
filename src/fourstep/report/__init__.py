"""The report, its workbook and the explorer."""
