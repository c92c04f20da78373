"""Sending frames to viewers as they are written, and serving what has been recorded."""
