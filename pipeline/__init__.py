"""Dagster definitions, the weekly schedule and the command line."""
