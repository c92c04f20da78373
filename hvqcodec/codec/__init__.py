"""Frames to packets and back, with no I/O."""
