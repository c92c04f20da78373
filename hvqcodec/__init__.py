"""A real-time video codec built on hierarchical vector quantization."""

from .codebook import Codebook
from .decoder import Decoder
from .encoder import Encoder
from .frame import Frame

__version__ = "1.0.0"
