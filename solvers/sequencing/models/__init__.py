"""Exact models of a shop, which prove bounds. Each minimises the objective, or one of its two tie-breaks."""
