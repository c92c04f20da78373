"""Frames to other formats. `opening` is the way in for video, and `images` for stills."""
