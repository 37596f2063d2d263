"""Optimisation alone: tables in, tables out."""
