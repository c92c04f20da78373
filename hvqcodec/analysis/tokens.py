"""What the encoder wrote, symbol by symbol."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .. import _lookup
from ..codec.options import EncodeOptions
from ..codec.stream_encoder import StreamEncoder
from ..format.entropy_tables import LENGTHS_FILE
from ..frame import Frame

_ROW = _lookup.TOKENS_PER_CONTEXT
_PLAIN = _ROW * len(_lookup.ALPHABETS)
_PURPOSES = {
    "motion": ("block", "quarter", "vector", "vector excess"),
    "quadtree": ("planes", "node"),
    "intra modes": ("mode",),
    "triples": ("cell", "brightness", "contrast"),
    "escapes": ("quad", "pair", "pair excess"),
}
_FIRST_SPLIT = 42  # a node's symbols below this are leaves


def count_tokens(frames: Sequence[Frame], options: EncodeOptions) -> tuple[np.ndarray, int]:
    """Encode the frames. Returns each symbol's count as [context, symbol], and the number of plain bits."""
    encoder = StreamEncoder(frames[0].width, frames[0].height, options)
    counts, plain_bits = np.zeros(_PLAIN, np.int64), 0
    for frame in frames:
        encoder.encode(frame)
        tokens = np.frombuffer(encoder.tokens(), np.uint16)
        counts += np.bincount(tokens[tokens < _PLAIN], minlength=_PLAIN)
        plain_bits += int(np.log2(tokens[tokens >= _PLAIN] - _PLAIN, dtype=float).astype(int).sum())
    return counts.reshape(-1, _ROW), plain_bits


def bits_by_purpose(frames: Sequence[Frame], options: EncodeOptions) -> dict[str, int]:
    """How many bits go to motion, the quadtree, intra modes, triples and escapes."""
    counts, plain_bits = count_tokens(frames, options)
    lengths = iter(np.fromfile(LENGTHS_FILE, np.uint8).tolist())
    purposes = {family: purpose for purpose, families in _PURPOSES.items() for family in families}
    # Plain bits are the indices, and now and then the end of a very large number.
    bits = Counter({"triples": plain_bits})
    for (family, symbols), row in zip(_lookup.ALPHABETS, counts.tolist(), strict=True):
        for symbol in range(symbols):
            leaf = family == "node" and symbol < _FIRST_SPLIT
            bits["triples" if leaf else purposes[family]] += row[symbol] * next(lengths)
    return {purpose: bits[purpose] for purpose in _PURPOSES}
