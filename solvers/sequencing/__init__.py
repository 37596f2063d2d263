"""Forms and sequences the campaigns on a mill's finishing lines."""
