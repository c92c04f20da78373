import io
import warnings
from pathlib import Path

import pytest
from damaged import DATA, ENDS, FRAMES, KEYINT, RECORDING, STARTS, flipped
from helpers import as_bytes, write_hvq

from hvqcodec import DamageError, cli
from hvqcodec.file.reader import RecordReader
from hvqcodec.format import checksum

DAMAGED = flipped(STARTS[4] + 6)


def outcome(records):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frames = [(record, frame.time, as_bytes(frame)) for record, frame in records]
    return frames, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "data",
    [DATA, RECORDING[: ENDS[9] + 3], DATA[: ENDS[9] + 3], DAMAGED, flipped(len(DATA) - 14)],
    ids=["whole", "unfinished", "cut", "damaged", "bad index"],
)
@pytest.mark.parametrize(("start", "count"), [(0, None), (0, 5), (3, 4), (6, 3), (9, 99), (12, None)])
def test_a_listing_changes_neither_frames_nor_warnings(data, start, count):
    video = RecordReader(io.BytesIO(data), on_damage="skip")
    times, records = video.times_and_records(start, count)
    frames, damage = outcome(video.records(start, count=count))
    assert outcome(records) == (frames, damage)
    assert list(times) == ([] if damage else [time for _, time, _ in frames])


@pytest.mark.parametrize("output", ["b.y4m", "b.mp4"])
@pytest.mark.parametrize("data", [DATA, RECORDING[: ENDS[-1]]], ids=["whole", "unfinished"])
def test_decoding_checks_each_record_once(folder, monkeypatch, data, output):
    checked, is_valid = [], checksum.is_valid
    monkeypatch.setattr(checksum, "is_valid", lambda part, *seed: checked.append(part) or is_valid(part, *seed))
    Path("a.hvq").write_bytes(data)
    assert cli._run(["decode", "a.hvq", output]) == 0
    assert [checked.count(DATA[start:end]) for start, end in zip(STARTS, ENDS, strict=True)] == [1] * len(FRAMES)


@pytest.mark.parametrize("length", [20, None])
def test_a_file_that_is_written_over_after_its_listing_is_an_error(length):
    frames = FRAMES * 40  # more than the reader keeps in memory
    file = write_hvq(io.BytesIO(), frames, keyint=KEYINT, quality=100)
    file.seek(0)
    _, records = RecordReader(file).times_and_records(0, None)
    file.seek(0)
    write_hvq(file, frames[::-1], keyint=KEYINT, quality=100).truncate(length)
    with pytest.raises(DamageError, match="changed while it was being read, at frame 0"):
        next(records)
