"""The reference decoder takes side records and hidden frames up to the edge of each rule, and refuses them past it."""

import json
import zlib

import pytest
import reference_decoder as reference
from format.reference_helpers import varint
from helpers import ROOT, clip, encode
from reference_decoder.conventions import ByteReader
from reference_decoder.description import Track

(PACKET,) = encode(clip(1, 1, 1, "flat"))
TRACK = {"codec": "pcm_u8", "rate": 8000, "channels": 1}
MAX_TIME = 1_000_000 << 32


def record(kind, body, numbers=b""):
    data = bytes([kind]) + varint(len(body)) + numbers + body
    return data + zlib.crc32(data).to_bytes(4, "little")


def frame(number):
    return record(0xA7, PACKET, varint(number) + varint(2 * number))


def description(**members):
    return record(0xC1, json.dumps(members).encode())


def track(**changes):
    return description(tracks=[TRACK | changes])


def sound(number=0, time=0, length=0, packet=b"x"):
    return record(0xC2, varint(2 * number) + varint(2 * time if time >= 0 else -2 * time - 1) + varint(length) + packet)


def data(number, text=b"1"):
    return record(0xC3, varint(number) + text)


def nested(depth):
    return b"[" * depth + b"]" * depth


def decode(records, version=2):
    """As a recording that was stopped, which needs no index. Returns the times of the frames, and the rest."""
    header = (ROOT / "tests" / "golden" / f"v{version}-one-pixel-uneven.hvq").read_bytes()[:39] + b"\0"
    side = reference.SideRecords()
    return [each.time for each in reference.decode_file(header + b"".join(records), side=side)], side


BROKEN = {
    "bad JSON": [
        *([record(0xC1, text)] for text in (b"", b"{", b"{}{}", b'{"\xff":1}', "{}".encode("utf-16"))),
        *([frame(0), data(0, text)] for text in (b"", b"1 2", b"NaN", b"-Infinity", b"\xef\xbb\xbf1", nested(10**5))),
    ],
    "description is not an object": [[record(0xC1, b"[]")]],
    "description is too large": [[record(0xC1, b"{}".ljust((1 << 22) + 1))]],
    "no copy of the first record": [
        [frame(0), description()],
        [record(0xC4, b""), description()],
        [track(), frame(0), track(rate=1)],
    ],
    "missing or has the wrong type": [
        *([description(**{name: value})] for name, value in [("metadata", []), ("tracks", {}), ("hidden", None)]),
        *([description(tracks=[{key: TRACK[key] for key in TRACK.keys() - {name}}])] for name in TRACK),
        *([track(**{name: 1})] for name in ("codec", "layout", "setup", "default", "tags")),
        *([track(rate=value)] for value in (True, 8000.0, "8000")),
    ],
    "nested too deeply": [[description(metadata={"a": json.loads(nested(64))})], [frame(0), data(0, nested(65))]],
    "is not two integers": [[description(**{name: value})] for name in ("start", "segment") for value in (None, [1])],
    "too many tracks": [[description(tracks=[TRACK] * 65)]],
    "track is not an object": [[description(tracks=["aac"])]],
    "codec has no name": [[track(codec="")]],
    "sample rate": [[track(rate=0)], [track(rate=(1 << 24) + 1)]],
    "number of channels": [[track(channels=0)], [track(channels=256)]],
    "bit rate": [[track(bit_rate=-1)], [track(bit_rate=1 << 31)]],
    "not Base64": [[track(setup=text)] for text in ("QQ", "Q Q==", "-_-_", "é")],
    "tag is not a string": [[track(tags={"title": 1})]],
    "not two integers": [[description(hidden=[run])] for run in (0, [0], [0, 1, 2], [0, 1.0], [False, True])],
    "run is out of range": [[description(hidden=[run])] for run in ([-1, 2], [0, 0], [1, 1 << 53])],
    "touch or are out of order": [[description(hidden=[[2, 2], [first, 1]])] for first in (0, 3, 4)],
    "not in the description": [[sound()], [track(), sound(1)]],
    "time or length is out of range": [
        [track(), each] for each in (sound(time=MAX_TIME + 1), sound(time=-MAX_TIME - 1), sound(length=MAX_TIME + 1))
    ],
    "do not rise": [[track(), sound(time=5), sound(time=time)] for time in (4, 5)],
    "packet is empty": [[track(), sound(packet=b"")]],
    "ends too soon": [[track(), record(0xC2, b"\0\0")], [frame(0), record(0xC3, b"")]],
    "not directly after its frame": [
        [data(0), frame(0)],
        [frame(0), data(1)],
        [frame(0), frame(1), data(0)],
        [frame(0), data(0), data(0)],
        [track(), frame(0), sound(), data(0)],
    ],
    "hidden frame has data": [[description(hidden=[[0, 1]]), frame(0), data(0)]],
    "data is too large": [[frame(0), data(0, b"1".ljust((1 << 20) + 1))]],
}


@pytest.mark.parametrize("problem", BROKEN)
def test_a_broken_rule_is_refused(problem):
    for records in BROKEN[problem]:
        with pytest.raises(reference.FormatError, match=problem):
            decode(records)


def test_a_description_may_reach_every_limit():
    largest = TRACK | {"rate": 1 << 24, "channels": 255, "bit_rate": (1 << 31) - 1}
    metadata = {"a": json.loads(nested(63))}
    members = {"metadata": metadata, "tracks": [largest | {"later": 1}] * 64, "hidden": [[0, 1 << 53]], "later": 1}
    first = record(0xC1, json.dumps(members).encode().ljust(1 << 22))
    times, side = decode([first, frame(0), first])
    expected = Track(**largest, layout="", setup=b"", default=False, tags={})
    assert (times, side.description) == ([], (metadata, [expected] * 64, [range(1 << 53)]))


def test_sound_and_data_may_reach_every_limit():
    packets = [(0, -MAX_TIME, MAX_TIME), (0, MAX_TIME, 0), (1, 0, 0)]
    ending = frame(0), data(0, nested(64).ljust(1 << 20))
    _, side = decode([description(tracks=[TRACK] * 2), *(sound(*each) for each in packets), *ending])
    assert ([each[:3] for each in side.sound], side.data) == (packets, {0: json.loads(nested(64))})


def test_hidden_frames_are_not_counted():
    hidden = description(hidden=[[0, 1], [2, 2], [5, 9]])
    times, side = decode([hidden, frame(0), frame(1), data(1), frame(2), frame(3), frame(4), data(4, b"4"), frame(5)])
    assert (times, side.data) == ([1, 4], {0: 1, 1: 4})


def old_frame(numbers):
    reader = ByteReader((ROOT / "tests" / "golden" / "v1-one-pixel-uneven.hvq").read_bytes()[41:])
    size, _, _ = reader.varint(), reader.varint(), reader.varint()
    return record(0xA7, reader.take(size), numbers)


def test_in_version_1_a_padded_time_hides_a_frame():
    # The first number and the last time are padded. The time between has two bytes because it needs them.
    records = [old_frame(b"\x80\x00\x00"), old_frame(b"\x01\x80\x01"), old_frame(b"\x02\x82\x81\x00")]
    assert decode(records, version=1)[0] == [0, 64]


def test_in_version_1_the_first_record_must_announce_hidden_frames():
    with pytest.raises(reference.FormatError, match="does not announce"):
        decode([old_frame(b"\x00\x00"), old_frame(b"\x81\x00\x80\x00")], version=1)


def test_in_version_2_a_padded_time_hides_nothing():
    assert decode([record(0xA7, PACKET, b"\x80\x00\x80\x00")])[0] == [0]


def test_version_1_has_no_side_records():
    with pytest.raises(reference.FormatError, match="unknown kind"):
        decode([description()], version=1)
