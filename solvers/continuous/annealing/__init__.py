"""Local search over the campaigns themselves, priced from tables instead of a linear program."""
