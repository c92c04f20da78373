"""Reading video files and streams through PyAV. `reader` is the way in."""
