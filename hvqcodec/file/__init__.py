""".hvq files: packets from `demuxer` and to `muxer`, and frames from `reader` and to `recorder`."""
