"""From a walk's records to frames. A packet that fails to decode costs the frames up to the next key frame."""

from collections.abc import Iterator

from ..codec.decoder import Decoder
from ..errors import DamageError
from ..format import packet
from ..frame import Frame
from .catalogue import Catalogue
from .records import TICKS_PER_SECOND, Record
from .walker import Gap, Stop, Walk

Decoded = tuple[Record, Frame]


def decode_from(
    catalogue: Catalogue, start: int, threads: int, decoder: Decoder | None = None, walk: Walk | None = None
) -> Iterator[Decoded | Gap]:
    """Each record and its frame from frame `start` on, and the gaps among them."""
    decoder = decoder or Decoder(threads, codebook=catalogue.codebook)
    broken: Gap | None = None  # opened by a packet that failed, and closed by the next key frame
    for item in walk or catalogue.walk(catalogue.place_before(start)):
        if broken and not (isinstance(item, Record) and not packet.is_key(item.packet)):
            end = item.frames if isinstance(item, Stop) else item[0]
            if end > start:
                yield broken._replace(end=end)
            broken = None
        if isinstance(item, Gap):
            if item.end is None or item.end > start or item.first >= start:
                yield item
        elif isinstance(item, Record) and not broken:
            try:
                if packet.is_key(item.packet) and packet.read_layout(item.packet)[0][:2] != catalogue.header[:2]:
                    raise DamageError("a frame's size differs from the file's")
                frame = decoder.decode(item.packet)
            except DamageError as error:
                broken = Gap(item.number, None, str(error))
                continue
            if item.number >= start:
                frame.time = item.ticks / TICKS_PER_SECOND
                yield item, frame
