"""Measurements. `make bench` runs them beside the peers."""
