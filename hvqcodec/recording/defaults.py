"""What the command and the class share. It imports nothing, so that the command's help is quick."""

DEFAULT_SEGMENT = "10m"
DEFAULT_KEYINT = 250  # an idle camera's bytes are nearly all in its key frames, and the layers keep seeks quick
