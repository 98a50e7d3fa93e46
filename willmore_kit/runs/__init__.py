"""A run: its arguments, the driver that computes it, the result, its file, and sweeps."""
