"""Utilities for all layers: argument checks, files, tables, progress bars and executors."""
