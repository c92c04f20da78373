"""Frames from other formats, streams and cameras, with an account of any that are lost. `opening` is the way in."""
