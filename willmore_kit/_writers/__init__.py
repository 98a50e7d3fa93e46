"""Saving runs, and exporting curves and histories."""
