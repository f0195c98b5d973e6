"""From a study file to results."""
