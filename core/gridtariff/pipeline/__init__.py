"""The way from a study to its results. `run.py` is the outline."""
