"""The page and the workbook that end every run."""
