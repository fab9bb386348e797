"""A market from the sheets of a workbook, from a CSV file or from DataFrames."""
