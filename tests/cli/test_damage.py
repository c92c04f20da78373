import json
import os
import struct
import zlib

import pytest
from damaged import DATA, DECODED, RECORDS, STARTS, flipped, records_of
from helpers import (
    hvq,
    read_hvq,
    read_y4m,
    same,
    unsanitized,
)
from linked import file_of, layers, packets_for

from hvqcodec import cli
from hvqcodec.file import header
from hvqcodec.format import checksum, varint


def header_with(offset, form, *values):
    fields = bytearray(DATA[: header.STATE_OFFSET - 4])
    struct.pack_into(form, fields, offset, *values)
    return checksum.append(bytes(fields)) + DATA[header.STATE_OFFSET :]


def bomb():
    packed = zlib.compress(bytes(200 << 20), 1)
    return header_with(31, "<I", len(packed))[: header.HEADER_BYTES] + checksum.append(packed)


def test_the_commands_carry_on_and_say_what_was_lost(folder):
    (folder / "bad.hvq").write_bytes(flipped(STARTS[4] + 6))
    assert "frames 4 to 7 are lost" in hvq("decode", "bad.hvq", "out.y4m", status=1).message
    assert same(read_y4m((folder / "out.y4m").read_bytes()), DECODED[:4] + DECODED[3:4] * 4 + DECODED[8:])
    assert "frames 4 to 7 are lost" in hvq("info", "bad.hvq", "--verify", status=1).message
    (folder / "cut.hvq").write_bytes(DATA[: STARTS[7]])
    assert "cut short" in hvq("info", "cut.hvq", status=1).message


def test_the_commands_keep_the_frames_that_do_not_depend_on_damage(folder, capsys):
    data = file_of(packets_for(layers(12)))
    (folder / "bad.hvq").write_bytes(flipped(records_of(data)[4].end - 1, 0, data))
    assert cli._run(["decode", "bad.hvq", "%d.png"]) == 1
    assert sorted(int(path.stem) for path in folder.glob("*.png")) == [0, 1, 2, 3, 8, 9, 10, 11]
    assert cli._run(["encode", "bad.hvq", "again.hvq"]) == 1
    assert [round(30 * frame.time) for frame in read_hvq("again.hvq")] == [0, 1, 2, 3, 8, 9, 10, 11]
    assert "4 frames are lost" in capsys.readouterr().err
    assert cli._run(["info", "bad.hvq", "--verify", "--json"]) == 1
    facts = json.loads(capsys.readouterr().out)
    assert (facts["format_version"], facts["decoded"], facts["lost"]) == (2, 8, [[4, 7]])


@pytest.mark.parametrize(
    ("start", "count", "numbers", "damaged"),
    [
        (0, 4, [0, 1, 2, 3], False),
        (2, 4, [2, 3], True),
        (3, 6, [3, 8], True),
        (6, 3, [8], True),
        (8, 2, [8, 9], False),
    ],
)
def test_decoding_a_range_stays_within_it(folder, start, count, numbers, damaged):
    (folder / "bad.hvq").write_bytes(flipped(STARTS[4] + 6))
    done = hvq("decode", "bad.hvq", "%d.png", "--start", str(start), "--frames", str(count), status=int(damaged))
    assert sorted(int(path.stem) for path in folder.glob("*.png")) == numbers
    assert ("lost" in done.message) == damaged


@unsanitized
@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("wide.hvq", lambda: header_with(9, "<HH", 16385, 16), "16384"),
        ("large.hvq", lambda: header_with(9, "<HH", 16384, 16384), "8192x4320"),
        ("codebook.hvq", lambda: header_with(31, "<I", 1 << 31), "too large"),
        ("bomb.hvq", bomb, "too long"),
        ("packet.hvq", lambda: DATA[: STARTS[0]] + b"\xa7" + varint.pack(1 << 40, 0, 0) + bytes(99), "larger than"),
        (
            "decoys.hvq",
            lambda: DATA[: STARTS[0]] + (b"\xa7" + varint.pack(1 << 18, 0, 0) + RECORDS[0].data[:8]) * 30_000,
            "lost",
        ),
        ("large.y4m", lambda: b"YUV4MPEG2 W99999 H99999\nFRAME\n", "8192x4320"),
        ("long.y4m", lambda: b"YUV4MPEG2 W2 H2 X" + b"x" * 10**6, "longer than 4096"),
    ],
)
def test_what_is_past_a_limit_is_refused_in_little_memory(folder, name, data, words):
    def limit_memory():
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (1 << 29,) * 2)

    (folder / name).write_bytes(data())
    done = hvq("encode", name, "out.hvq", status=1, preexec_fn=limit_memory if os.name == "posix" else None)
    assert words in done.message
