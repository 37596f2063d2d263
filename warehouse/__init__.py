"""Tables, file readers, input checks and the published record."""
