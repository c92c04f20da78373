"""Showing a .hvq file in a window."""
