"""The tests in a real browser. As a package, they share one JupyterLab and one Chromium."""
