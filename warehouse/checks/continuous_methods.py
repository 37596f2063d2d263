"""Checks for the named formulations of continuous plants."""
