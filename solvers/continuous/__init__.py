"""Plants of parallel continuous lines."""
