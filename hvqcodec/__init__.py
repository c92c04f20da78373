"""A real-time video codec built on hierarchical vector quantization."""

import importlib
from typing import TYPE_CHECKING, Any

from .codebook import Codebook
from .codec.decoder import Decoder
from .codec.encoder import Encoder
from .codec.packets import packet_info
from .errors import DamageError, DamageWarning, FormatError, HVQError, RateWarning
from .frame import Frame
from .media import forks as _forks

if TYPE_CHECKING:
    from . import analysis, triples
    from .export import decode_file
    from .file.editing import cut, join
    from .file.reader import VideoReader
    from .file.video_capture import VideoCapture
    from .opening import open
    from .recording.writer import SegmentWriter
    from .training import train
    from .transcode import EncodeResult, encode_file
    from .writer import VideoWriter

__version__ = "1.0.0"
__all__ = [
    "Codebook",
    "DamageError",
    "DamageWarning",
    "Decoder",
    "EncodeResult",
    "Encoder",
    "FormatError",
    "Frame",
    "HVQError",
    "RateWarning",
    "SegmentWriter",
    "VideoCapture",
    "VideoReader",
    "VideoWriter",
    "analysis",
    "cut",
    "decode_file",
    "encode_file",
    "join",
    "open",
    "packet_info",
    "train",
    "triples",
]

# These load on first use, so that importing the codec stays quick.
_MODULES = {
    "EncodeResult": "transcode",
    "SegmentWriter": "recording.writer",
    "VideoCapture": "file.video_capture",
    "VideoReader": "file.reader",
    "VideoWriter": "writer",
    "analysis": "analysis",
    "cut": "file.editing",
    "decode_file": "export",
    "encode_file": "transcode",
    "join": "file.editing",
    "open": "opening",
    "train": "training",
    "triples": "triples",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _forks.check_import(f"{__name__}.{_MODULES[name]}")
    module = importlib.import_module(f".{_MODULES[name]}", __name__)
    return module if name == _MODULES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
