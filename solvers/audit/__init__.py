"""Replays a schedule against the input tables, with no solver and no model code."""
