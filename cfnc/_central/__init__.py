"""One receiver with the signals of all the antennas: its rates, compression, and the bounds."""
