"""`nansei seismogenic`, `mechanism` and `stress`."""
