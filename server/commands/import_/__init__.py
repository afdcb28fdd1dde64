"""Load calls, open data or map layers in bulk."""
