"""Looking around the store: one resource's description, names for IRIs, and counts."""
