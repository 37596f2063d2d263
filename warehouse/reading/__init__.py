"""From a plant's files and queries to typed tables. `plant.read_tables` puts the steps in order.

Reading settings imports `encoding`, `folder`, `limits`, `names` and `package`, so they import nothing heavy.
"""
