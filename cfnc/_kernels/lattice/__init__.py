"""A relay's lattice: its factors, LLL, and what filters and times an enumeration."""
