"""One small .hvq file, where its records lie, and ways to damage it."""

import io
import warnings

from helpers import clip, read_hvq, write_hvq
from linked import dependants, key_record

import hvqcodec
from hvqcodec.file import header
from hvqcodec.file.byte_source import open_source
from hvqcodec.file.damage import Reporter
from hvqcodec.file.demuxer import Demuxer


def demuxer_of(data, kind=io.BytesIO):
    return Demuxer(open_source(kind(data), "the stream"))


def records_of(data, side=False):
    return list(demuxer_of(data).packets(Reporter("the stream").report, side=side))


def unclosed(data):
    return data[: header.STATE_OFFSET] + header.RECORDING + data[header.HEADER_BYTES :]


KEYINT = 4
FRAMES = clip(12, 24, 20)
DATA = write_hvq(io.BytesIO(), FRAMES, keyint=KEYINT, quality=40).getvalue()
DECODED = read_hvq(io.BytesIO(DATA))
RECORDS = records_of(DATA)
STARTS, ENDS = [record.offset for record in RECORDS], [record.end for record in RECORDS]
RECORDING = unclosed(DATA)


def flipped(position, bit=0, data=DATA):
    return data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]


def lost_with(*numbers):
    return dependants([record.data for record in RECORDS], numbers)


def without(lost, frames=DECODED):
    return [frame for number, frame in enumerate(frames) if number not in lost]


def read_despite_damage(file, start=0):
    """The frames, the numbers of those that are listed as lost, and the warnings."""
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        hvqcodec.open(file, on_damage="skip") as video,
    ):
        frames = list(video.frames(start))
    return frames, [number for run in video.lost for number in run], [str(warning.message) for warning in caught]


_OLDER = write_hvq(io.BytesIO(), clip(40, 24, 20, "noise"), keyint=KEYINT).getvalue()
_TAIL, _JOINED = "the end of another file follows", "is joined on"
# Each with how many of its frames are its own, and what is said of the rest.
MIXTURES = {
    "written over an older file": (RECORDING[: ENDS[5]] + _OLDER[ENDS[5] :], 6, _TAIL),
    "torn, over an older file": (RECORDING[: ENDS[5] + 4] + _OLDER[ENDS[5] + 4 :], 6, _TAIL),
    "followed by an older index": (RECORDING[: ENDS[5]] + _OLDER[records_of(_OLDER)[-1].end :], 6, _TAIL),
    "two finished": (DATA + _OLDER, 12, _JOINED),
    "two unfinished": (RECORDING[: ENDS[5]] + unclosed(_OLDER)[:-200], 6, _JOINED),
    "torn, and another": (RECORDING[: ENDS[5] + 4] + _OLDER, 6, _JOINED),
    "cut, and another": (DATA[: ENDS[5] + 4] + _OLDER, 6, _JOINED),
    "finished, and half another": (DATA + _OLDER[5000:], 12, "part of another file follows"),
}
TIMES_GO_BACK = RECORDING[: STARTS[0]] + b"".join(
    key_record(RECORDS[0].data, number, seconds * 10**6) for number, seconds in enumerate((0, 5, 1, 2))
)
