"""Reading from the last frame to the first, in runs, so that few frames are decoded twice."""

from collections import deque
from collections.abc import Iterator

from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError
from .batches import Seekers
from .catalogue import Catalogue
from .decoding import Decoded, RecordDecoder, decode_from
from .gaps import Gap

_MOST_PIXELS_IN_HAND = 64 << 20
_RUN = 24  # a multiple of every chain's length. In format 1 each run starts from the key frame, so it is longer.


def decode_backwards(catalogue: Catalogue, seekers: Seekers) -> Iterator[Decoded | Gap]:
    """Every frame that the catalogue counts, or the gap that has it."""
    catalogue.survey()
    end, header = catalogue.count, catalogue.header
    most = max(1, _MOST_PIXELS_IN_HAND // max(1, header.width * header.height))
    length = min(most, _RUN) if catalogue.dialect.chained else most
    last_made: deque[Decoded | Gap] = deque(maxlen=2)
    while end:
        start = end - 1 - max(0, end - 1 - catalogue.place_before(end - 1).number) % length
        try:
            run: list[Decoded | Gap] = [found for _, found in sorted(seekers.frames(range(start, end)).items())]
        except DamageError:
            run = list(_with_gaps(catalogue, start, end))
        # Freeing the last that was made would hand all the run's pages back, and fresh ones cost as much as decoding.
        last_made.extend(run[-1:])
        while run:
            item = run.pop()
            start = min(start, item.first) if isinstance(item, Gap) else start
            yield item
        end = start


def _with_gaps(catalogue: Catalogue, start: int, end: int) -> Iterator[Decoded | Gap]:
    for item in decode_from(catalogue, start, StreamDecoder(1, catalogue.codebook), RecordDecoder.decode):
        if (item.first if isinstance(item, Gap) else item[0].number) >= end:
            return
        if not isinstance(item, Gap) or item.end != item.first:
            yield item
