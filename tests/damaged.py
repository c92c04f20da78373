"""One small .hvq file, where its records lie, and ways to damage it."""

import io
import warnings

from helpers import clip, read_hvq, write_hvq
from linked import dependants

import hvqcodec
from hvqcodec.file import header
from hvqcodec.file.reader import RecordReader


def records_of(data):
    return [record for record, _ in RecordReader(io.BytesIO(data)).records()]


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
    return dependants([record.packet for record in RECORDS], numbers)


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
