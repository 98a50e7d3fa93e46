"""The compiled solvers: Newton's method for bordered band systems, and the time loops."""
