"""Brings the bundled modules, shapes and mappings of an existing store up to this version's."""
