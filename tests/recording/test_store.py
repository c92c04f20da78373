import errno
import os
import shutil
from datetime import timedelta
from pathlib import Path

import pytest
from recordings import Camera, numbers_in, segments

import hvqcodec
from hvqcodec.file.editing import repair
from hvqcodec.file.folder import Folder, spans
from hvqcodec.recording.retention import Keep, parse_keep
from hvqcodec.support import files
from hvqcodec.support.byte_sink import _FileSink

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("given", "keep"),
    [
        ("7d", Keep(ticks=7 * 86400e6)),
        ("30m", Keep(ticks=1800e6)),
        (timedelta(hours=1), Keep(ticks=3600e6)),
        ("50GB", Keep(size=50e9)),
        ("50g", Keep(size=50e9)),
        ("1.5 MiB", Keep(size=1.5 * 2**20)),
    ],
)
def test_limits_as_people_write_them(given, keep):
    assert parse_keep(given) == keep


def test_only_its_own_old_segments_are_deleted(clock):
    with Camera(clock) as camera:
        camera.run(4)
    first, second = segments()
    hvqcodec.cut(first, "rec/2020-01-01T00-00-00Z.hvq")  # which has the name, but not the mark
    shutil.copy(first, "rec/saved.hvq")
    Path("rec/2020-01-01T00-00-01Z.hvq").write_text("notes")
    Path("rec/2020-01-01T00-00-02Z.hvq").mkdir()
    foreign = set(segments()) - {first, second}
    repair(second, "mended.hvq", False)
    os.replace("mended.hvq", second)
    with Camera(clock, keep="5s") as camera:
        camera.run(20)
    assert foreign < set(segments()) and numbers_in(*sorted(set(segments()) - foreign)) == list(range(140, 200))


def test_the_size_holds_at_every_frame_even_if_one_segment_would_pass_it(clock):
    with Camera(clock, segment="1h", keep="4kB") as camera:
        sizes = [sum(path.stat().st_size for path in segments()) for _ in range(300) if camera.run(0.1)]
    kept = numbers_in(*segments())
    assert 1500 < min(sizes[100:]) <= max(sizes) <= 4000 and kept == list(range(kept[0], 300)) and kept[0] > 100


def test_a_clock_that_jumps_ahead_deletes_nothing_early(clock):
    with Camera(clock, keep="30s") as camera:
        camera.run(10)
        clock.offset += 365 * 86400
        camera.run(10)
        assert numbers_in(*segments())[0] == 0
        clock.offset -= 365 * 86400
        camera.run(60)
    assert numbers_in(*segments()) == list(range(500, 800))  # also without those that are dated next year


def test_what_has_expired_while_nothing_ran_goes_at_the_first_frame(clock):
    with Camera(clock) as camera:
        camera.run(6)
    clock.now += 57
    with Camera(clock, keep="1s"):
        pass
    with Camera(clock, keep="1m") as camera:
        assert len(segments()) == 3
        camera.run(0.1)
        assert numbers_in(*segments()) == [*range(20, 60), 0]
    assert camera.notes == ["deleting 1 older segment, up to 2026-05-01T12-00-00Z.hvq"]


@pytest.mark.parametrize(("number", "words"), [(errno.ENOSPC, "rec is full"), (errno.EIO, "Input/output error")])
def test_a_disk_that_fails_is_reported_once_and_recording_goes_on(clock, monkeypatch, number, words):
    def append(sink, data, original=_FileSink._append):
        if sink.begun:
            original(sink, data[: len(data) // 2])
        raise OSError(number, os.strerror(number))

    with Camera(clock) as camera:
        camera.run(3)
        with monkeypatch.context() as patch:
            patch.setattr(_FileSink, "_append", append)
            camera.run(5)
        camera.run(5)
    kept = numbers_in(*segments())
    assert kept == [*range(30), *range(kept[30], 130)] and 80 <= kept[30] <= 91
    assert len(camera.notes) == 2 and words in camera.notes[0] and f"again: {kept[30] - 30} frames" in camera.notes[1]
    assert len(spans(Folder("rec").segments())) == 2 and len(os.listdir("rec")) == len(segments())


def test_a_folder_that_is_removed_is_made_and_locked_again(clock):
    with Camera(clock) as camera:
        camera.run(1)
        shutil.rmtree("rec", ignore_errors=True)
        camera.run(4)
        with pytest.raises(OSError, match="another recorder"):
            hvqcodec.SegmentWriter("rec")
    if os.name == "nt":  # which deletes neither the lock nor the segment that is being written
        assert (camera.notes, numbers_in(*segments())) == ([], [*range(50)])
    else:
        assert "deleted while it was being written" in camera.notes[0]
        assert numbers_in(*segments())[-25:] == [*range(25, 50)]


def test_a_segment_that_is_being_read_is_deleted_and_its_reader_reads_on(clock):
    with Camera(clock, keep="3s") as camera:
        camera.run(3)
        with hvqcodec.open(first := segments()[0]) as video:
            camera.run(5)
            assert first not in segments() and [frame.y[0, 0] for frame in video] == [*range(20)]
    assert camera.notes == [] and len(os.listdir("rec")) == len(segments())


def test_a_segment_that_cannot_be_deleted_is_told_of_once_and_goes_later(clock, monkeypatch):
    def remove(path, original=files.remove):
        if Path(path).name == first.name:
            raise PermissionError(errno.EACCES, "another program has it open", path)
        original(path)

    with Camera(clock, keep="3s") as camera:
        first = camera.run(3) and segments()[0]
        with open(first, "rb"), monkeypatch.context() as patch:
            if os.name != "nt":
                patch.setattr(files, "remove", remove)
            camera.run(7)
        assert numbers_in(*segments()) == [*range(20), *range(60, 100)]
        camera.run(1)
        assert first not in segments()
    assert len(camera.notes) == 1 and f"{first.name}: another program has it open" in camera.notes[0]


@pytest.mark.parametrize("torn", [0, 3])
def test_the_next_start_finishes_what_a_crash_left(clock, torn):
    with Camera(clock, "first") as camera:
        camera.run(3)
        shutil.copytree("first", "rec")
    os.truncate(last := segments()[-1], last.stat().st_size - torn)
    with Camera(clock) as camera, hvqcodec.open(last) as video:
        assert video.complete and len(video) == 10 and camera.notes[0].endswith("its 10 frames are kept")
        assert [frame.y[0, 0] for frame in video] == list(range(20, 30))


def test_a_damaged_segment_is_left_as_it_is(clock):
    with Camera(clock, "first") as camera:
        camera.run(1.5)
        shutil.copytree("first", "rec")
    data = bytearray(segments()[0].read_bytes())
    data[len(data) // 2] ^= 1
    segments()[0].write_bytes(data)
    with Camera(clock) as camera:
        camera.run(1)
    assert segments()[0].read_bytes() == data and "stays as it is" in camera.notes[0] and len(segments()) == 2
