"""Delay and stack: back-projection of great earthquakes, and airgun shots."""
