"""What docs/format.md defines, apart from the compiled decoding and the .hvq file's own records."""
