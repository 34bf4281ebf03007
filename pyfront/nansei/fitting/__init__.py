"""Synthetics against records: how well they fit, and the source that fits best."""
