"""Video files and streams in other formats, through PyAV. `reader` and `writer` are the ways in."""
