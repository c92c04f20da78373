"""Recording round the clock, to a folder of segments."""
