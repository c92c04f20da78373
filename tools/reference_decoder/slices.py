"""What the decoding of one slice works with."""

from dataclasses import dataclass
from typing import NamedTuple

from .codebook import Codebook
from .codes import BitReader
from .picture import Picture


class Header(NamedTuple):
    """A packet's fields. The defaults are for one that ends before its steps."""

    slot: int
    distance: int
    steps: tuple[int, int] = (16, 16)  # Of Y, and of U and V.
    deblock: int = 0
    smooth: int = 0
    far: int = 0


@dataclass(frozen=True)
class Slice:
    reader: BitReader
    header: Header
    codebook: Codebook
    rows: range  # In Y.
    picture: Picture
    reference: Picture  # Empty in a key packet, as is the golden frame.
    golden: Picture

    @property
    def key(self) -> bool:
        return not self.reference

    def superblocks(self) -> list[tuple[int, int]]:
        return [(x, y) for y in self.rows[::32] for x in range(0, self.picture[0].width, 32)]
