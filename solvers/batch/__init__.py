"""Batch plants: one campaign of batches that never wait, repeated at a fixed cycle time."""
