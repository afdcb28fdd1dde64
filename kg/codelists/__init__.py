"""Imports the code lists and thesauri that agencies keep, as parts of their vocabularies."""
