"""What one plan hands on to the next: set-ups, frozen and pinned runs, and the list of changes."""
