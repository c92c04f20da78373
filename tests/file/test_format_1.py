"""Files of format 1, and what the first release makes of new ones."""

import io
import json

import pytest
from damaged import DATA, flipped, read_despite_damage, records_of, without
from helpers import ROOT, Pipe, read_hvq, same

import hvqcodec
from hvqcodec import cli
from hvqcodec.file import header

GOLDEN = ROOT / "tests" / "golden"
OLD = (GOLDEN / "v1-default.hvq").read_bytes()


def up_to_the_next_key_frame(found, first):
    return list(range(first, next((record.number for record in found[first + 1 :] if record.key), len(found))))


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("v1-*.hvq")), ids=lambda path: path.stem)
def test_old_files_seek(path):
    frames = read_hvq(path)
    with hvqcodec.open(path) as video:
        assert (len(video), video.complete) == (len(frames), "unfinished" not in path.name)
        assert same([video[number] for number in reversed(range(len(frames)))], frames[::-1])
        assert same(video[::-2], frames[::-2])
        assert same(video.frames(2), frames[2:])
        assert [video[video.frame_number(frame.time)].time for frame in frames] == [frame.time for frame in frames]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_damage_to_an_old_file_costs_the_frames_up_to_the_next_key_frame(kind):
    found, whole = records_of(OLD), read_hvq(io.BytesIO(OLD))
    for record in found:
        frames, lost, messages = read_despite_damage(kind(flipped(record.end - 5, 0, OLD)))
        assert (lost, len(messages)) == (up_to_the_next_key_frame(found, record.number), 1)
        assert same(frames, without(lost, whole))


def test_nothing_proves_where_an_old_inter_record_belongs_after_a_repeat():
    found = records_of(OLD)
    lost = read_despite_damage(io.BytesIO(OLD[: found[1].end] + OLD[found[1].offset :]))[1]
    assert lost == up_to_the_next_key_frame(found, 2)


def test_an_old_file_with_a_damaged_header_is_known_by_its_packets():
    assert same(read_despite_damage(io.BytesIO(flipped(15, 0, OLD)))[0], read_hvq(io.BytesIO(OLD)))


def test_info_gives_the_files_own_version(capsys):
    assert cli._run(["info", str(GOLDEN / "v1-default.hvq"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["format_version"] == 1


def test_a_new_file_has_its_version_where_the_first_release_looks_before_anything_else():
    assert (OLD[:9], DATA[:9]) == (header.MAGIC + b"\x01", header.MAGIC + b"\x02")
