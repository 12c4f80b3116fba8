"""The loops over a batch: the entry points that Python calls."""
