"""Reads map layers from the files that agencies have."""
