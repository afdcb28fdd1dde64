"""Ontology modules: pushing, pulling, checking, and the history of changes."""
