"""What the encoder wrote, symbol by symbol."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .. import _lookup
from ..codec.options import EncodeOptions
from ..codec.stream_encoder import StreamEncoder
from ..format import tables
from ..format.packet import FORMAT_VERSION
from ..frame import Frame

_PURPOSES = {
    "motion": ("superblock", "block", "quarter", "vector", "vector excess"),
    "quadtree": ("node",),
    "intra modes": ("mode", "cell mode"),
    "triples": ("cell",),
    "escapes": ("quad", "width", "pair"),
}


def count_tokens(frames: Sequence[Frame], options: EncodeOptions) -> np.ndarray:
    """Encode the frames, and return each symbol's count as [context, symbol]."""
    encoder = StreamEncoder(frames[0].width, frames[0].height, options)
    encoder.start_tally()
    for frame in frames:
        encoder.encode(frame)
    return np.frombuffer(encoder.tallied(), np.int64).reshape(-1, _lookup.MAX_SYMBOLS)


def bits_by_purpose(frames: Sequence[Frame], options: EncodeOptions) -> dict[str, int]:
    """How many bits go to motion, the quadtree, intra modes, triples and escapes."""
    rows, lengths = iter(count_tokens(frames, options).tolist()), iter(tables.code_lengths(FORMAT_VERSION))
    purposes = {family: purpose for purpose, families in _PURPOSES.items() for family in families}
    bits, index_bits = Counter[str](), options.codebook.entries.bit_length() - 1
    for family, contexts, symbols in _lookup.FAMILIES:
        for _ in range(contexts):
            for symbol, count in enumerate(next(rows)[:symbols]):
                purpose = "triples" if family == "node" and not _lookup.is_split(symbol) else purposes[family]
                bits[purpose] += count * (next(lengths) + _lookup.plain_bits(family, symbol, index_bits))
    return {purpose: bits[purpose] for purpose in _PURPOSES}
