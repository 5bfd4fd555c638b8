"""The report, workbook and README in a bundle."""
