"""Compiled searches that improve a schedule and prove nothing."""
