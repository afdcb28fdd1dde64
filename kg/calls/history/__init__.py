"""Past calls: reading them from files, and learning rules from them."""
