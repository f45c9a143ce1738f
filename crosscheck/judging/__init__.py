"""The judge of one answer. It trusts nothing that a solver reported."""
