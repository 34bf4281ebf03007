"""`nansei compare`, `greens`, `synthesize` and `cmt`."""
