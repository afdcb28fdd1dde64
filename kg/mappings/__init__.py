"""Mappings between agencies: SSSOM tables, their audit, and suggestions for a person to confirm."""
