"""The rider that insurers sell: an income of a share of the benefit base, for a fee on it."""
