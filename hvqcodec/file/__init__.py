""".hvq files as frames."""
