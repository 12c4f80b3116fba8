"""What a central receiver learns over links of limited capacity."""
