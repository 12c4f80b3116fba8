"""Fast paths that do a whole job for a few sources, in small dense arrays."""
