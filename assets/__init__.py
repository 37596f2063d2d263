"""The asset graph: thin steps that read, call and write."""
