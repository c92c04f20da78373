"""The start of a .hvq file: docs/format.md, "Header"."""

import struct
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..errors import DamageError, FormatError, HVQValueError
from ..format import checksum, packet
from ..format.limits import MAX_CODEBOOK_BYTES, check_size
from ..support.arguments import ratio

MAGIC = b"\x89HVQ\r\n\x1a\n"
RECORDING, FINISHED = b"\x00", b"\xff"
SITINGS = ("jpeg", "mpeg2", "paldv")

_FIELDS = struct.Struct("<8sBHHIIIIBBI")
STATE_OFFSET = _FIELDS.size + checksum.BYTES
HEADER_BYTES = STATE_OFFSET + 1


class DamagedCodebook(DamageError):
    pass


class Header(NamedTuple):
    width: int
    height: int
    fps: Fraction
    aspect: Fraction | None = None
    matrix: str = "bt601"
    full_range: bool = False
    siting: str = "jpeg"
    codebook: bytes = b""  # as it is embedded; none for the built-in one
    finished: bool = True
    version: int = packet.FORMAT_VERSION
    lossless: str | None = None
    max_error: int = 0

    @property
    def format_1(self) -> bool:
        """Its checksums do not chain, so nothing proves where an inter record belongs. It has no side records."""
        return self.version == 1

    def with_layout(self, layout: packet.Layout) -> "Header":
        """With all that a file's first key packet says."""
        return self._replace(**{name: value for name, value in layout._asdict().items() if name in self._fields})

    def other_samples(self, layout: packet.Layout) -> tuple[str, str] | None:
        """A phrase for each, if they differ in what a file of version 3 fixes."""
        if packet.EXTENDED_VERSION not in (self.version, layout.version):
            return None
        ours, theirs = (packet.samples_text(each.lossless, each.max_error) for each in (self, layout))
        return None if ours == theirs else (ours, theirs)

    def to_bytes(self) -> bytes:
        aspect = self.aspect.as_integer_ratio() if self.aspect else (0, 0)
        colour, siting = packet.colour_byte(self.matrix, self.full_range, self.lossless), SITINGS.index(self.siting)
        size_and_rate = (self.width, self.height, *self.fps.as_integer_ratio())
        last = self.max_error if self.version == packet.EXTENDED_VERSION else len(self.codebook)
        fields = _FIELDS.pack(MAGIC, self.version, *size_and_rate, *aspect, colour, siting, last)
        state = FINISHED if self.finished else RECORDING
        return checksum.append(fields) + state + (self.codebook and checksum.append(self.codebook))


def new_header(fps: float | Fraction, aspect: float | Fraction | None, siting: str) -> Header:
    """For a file with no frames yet. The first gives it a size and colours."""
    if siting not in SITINGS:
        raise HVQValueError(f"siting must be one of {', '.join(SITINGS)}, not {siting!r}")
    return Header(0, 0, ratio("fps", fps), None if aspect is None else ratio("aspect", aspect), siting=siting)


def picture_difference(ours: Header, theirs: Header) -> tuple[str, str] | None:
    """A phrase for each, if the frames of one cannot follow the other's in one file."""

    def phrases(header: Header) -> list[str]:
        return [
            packet.samples_text(header.lossless, header.max_error),
            f"format version {header.version}",
            f"frames of {header.width}x{header.height}",
            "a pixel aspect of {}:{}".format(*(header.aspect or Fraction(1)).as_integer_ratio()),
            f"its own codebook ({zlib.crc32(header.codebook):08x})" if header.codebook else "the built-in codebook",
        ]

    return next(((one, other) for one, other in zip(phrases(ours), phrases(theirs), strict=True) if one != other), None)


def read_header(read: Callable[[int, int], bytes], name: str) -> tuple[Header, int]:
    """With the offset of the first record. `read` takes an offset and a count."""
    data = read(0, HEADER_BYTES)
    if not data.startswith(MAGIC) and checksum.is_valid(MAGIC + data[len(MAGIC) : STATE_OFFSET]):
        raise DamageError(f"the header of {name} is damaged")
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError(f"{name} is not a .hvq file" if data else f"{name} is empty, so it is not a .hvq file")
    if len(data) > len(MAGIC):
        packet.check_version(data[len(MAGIC)], name)
    if len(data) < HEADER_BYTES:
        raise DamageError(f"{name} is cut short within its header")
    _, version, width, height, rate, scale, wide, high, colour, siting, last = _FIELDS.unpack_from(data)
    codebook_size, max_error = (0, last) if version == packet.EXTENDED_VERSION else (last, 0)
    intact, state = checksum.is_valid(data[:STATE_OFFSET]), data[STATE_OFFSET:]
    in_range = rate and scale and siting < len(SITINGS) and max_error <= packet.MAX_ERROR
    if not (intact and state in (RECORDING, FINISHED) and in_range):
        raise DamageError(f"the header of {name} is damaged")
    if width or height:
        check_size(width, height, FormatError)
    if codebook_size > MAX_CODEBOOK_BYTES:
        raise FormatError(f"the codebook in {name} is too large: the limit is {MAX_CODEBOOK_BYTES} bytes")
    matrix, full_range, lossless = packet.parse_colour(colour, version)
    codebook = read(HEADER_BYTES, codebook_size + checksum.BYTES) if codebook_size else b""
    if codebook_size and (len(codebook) < codebook_size + checksum.BYTES or not checksum.is_valid(codebook)):
        raise DamagedCodebook(f"the codebook in {name} is damaged or cut short")
    aspect = Fraction(wide, high) if wide and high else None
    picture = (width, height, Fraction(rate, scale), aspect, matrix, full_range, SITINGS[siting])
    header = Header(*picture, codebook[:codebook_size], state == FINISHED, version, lossless, max_error)
    return header, HEADER_BYTES + len(codebook)
