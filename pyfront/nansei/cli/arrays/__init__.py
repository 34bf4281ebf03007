"""`nansei backproject`, `airgun` and `pick`."""
