"""One rule engine for OWL 2 RL, SWRL and SHACL rules, with retraction and proofs."""
