"""CAP and EDXL: reading them, putting translations back into them, and composing them."""
