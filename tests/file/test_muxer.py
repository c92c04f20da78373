"""From packets to a file, and from one file to another."""

import dataclasses
import io

import pytest
import sides
from damaged import DATA, RECORDS, TIMES_GO_BACK, demuxer_of, flipped, records_of, unclosed
from helpers import ROOT, Pipe, clip, encode, read_hvq, same
from linked import chain, file_of, layers, packets_for, pictures_of, tangle

from hvqcodec import HVQError
from hvqcodec.file.excerpt import Excerpt
from hvqcodec.file.header import new_header
from hvqcodec.file.muxer import Muxer
from hvqcodec.file.records import DESCRIPTION, INDEX, INTER, KEY, Packet, frame_packet
from hvqcodec.file.span import Limits
from hvqcodec.support.byte_sink import open_sink

GOLDEN = ROOT / "tests" / "golden"
OLD = (GOLDEN / "v1-default.hvq").read_bytes()
HEADER = demuxer_of(DATA).header


def muxed(header, packets, *description):
    muxer = Muxer(open_sink(file := io.BytesIO()), header, *description)
    for packet in packets:
        muxer.write(packet)
    muxer.finish()
    return file.getvalue()


@pytest.mark.parametrize("links", [chain(2100, 1), layers(70), tangle(200, 0)])
def test_it_writes_what_is_put_together_by_hand(links):
    data = sides.file_with_sides(packets_for(links), sizes=(0, 9))
    bare = [Packet(each.kind, each.data, each.ticks) for each in records_of(data, side=True)]
    assert muxed(new_header(30, None, "jpeg"), bare) == data


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.hvq")), ids=lambda path: path.stem)
def test_copying_a_released_file_gives_its_records_again(path):
    data = path.read_bytes()
    found, demuxer = [each for each in records_of(data, side=True) if each.kind != DESCRIPTION], demuxer_of(data)
    copy = muxed(demuxer.header, found, demuxer.description._replace(hidden=tuple(demuxer.numbering.runs)))
    if "appended" not in path.name:  # which has a page of the index among its frames
        assert unclosed(copy)[: found[-1].end] == unclosed(data)[: found[-1].end]
    assert same(read_hvq(io.BytesIO(copy)), read_hvq(path))


def test_a_join_is_a_loop():
    later = [dataclasses.replace(record, ticks=record.ticks + 400_000) for record in RECORDS]
    joined = read_hvq(io.BytesIO(muxed(HEADER, RECORDS + later)))
    assert same(joined, read_hvq(io.BytesIO(DATA)) * 2)
    assert [round(30 * frame.time) for frame in joined] == list(range(24))


def at(number, ticks=40_000, **changes):
    return dataclasses.replace(RECORDS[number], ticks=ticks, **changes)


@pytest.mark.parametrize(
    ("packet", "words"),
    [
        (frame_packet(encode(clip(1, 24, 22))[0], 40_000), "is 24x20, and the packet 24x22"),
        (at(0, data=RECORDS[0].data[:3] + b"\x01" + RECORDS[0].data[4:]), "version 2, and the packet 1"),
        (at(0, data=RECORDS[0].data[:5]), "cut short"),
        (at(2, data=b""), "cannot be 0 bytes"),
        (at(1), "frame 2 .* out of order"),
        (at(3), "frame 2 .* out of order"),
        (at(6), "frame 2 .* out of order"),
        (at(2, kind=KEY), "version|damaged|out of"),
        (at(4, kind=INTER), "out of order"),
        (at(2, kind=INDEX), "out of order"),
        (at(2, 33_332), "must not go back"),
        (at(4, 33_332), "must not go back"),
        (at(4, 1 << 53), "within 4294967296 seconds"),
    ],
)
def test_a_packet_that_does_not_fit_is_refused_and_changes_nothing(packet, words):
    muxer = Muxer(open_sink(file := io.BytesIO()), HEADER)
    for record in RECORDS:
        if record.number == 2:
            with pytest.raises(HVQError, match=words):
                muxer.write(packet)
        muxer.write(record)
    muxer.finish()
    assert file.getvalue() == DATA


def test_a_file_starts_with_a_key_frame():
    with pytest.raises(ValueError, match=r"frame 0 .* out of order"):
        muxed(HEADER, RECORDS[1:])


@pytest.mark.parametrize("header", [demuxer_of(OLD).header, new_header(30, None, "jpeg")], ids=["format 1", "no size"])
def test_a_side_record_that_could_not_be_read_is_refused(header):
    with pytest.raises(ValueError, match="side records only in format 2, once its size is known"):
        muxed(header, [Packet(0xC1, b"")])


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
@pytest.mark.parametrize(("start", "count", "first", "end"), [(0, None, 0, 30), (0, 3, 0, 3), (13, 4, 10, 17)])
def test_an_excerpt_keeps_the_side_records_of_its_frames(kind, start, count, first, end):
    packets = packets_for(chain(30, 10))
    data = sides.file_with_sides(packets)
    excerpt = Excerpt(demuxer_of(data, kind), Limits(start, count and start + count), 10**6)
    numbers, found, gaps = sides.read(excerpt.data)
    assert (numbers, gaps, excerpt.frames) == ([*range(end - first)], [], end - start)
    expected = [(side, number - first, body) for side, number, body in sides.read(data)[1][start:end]]
    assert [each for each in found if each[0] != DESCRIPTION] == expected
    assert same(read_hvq(io.BytesIO(excerpt.data)), pictures_of(packets)[start:end])


def test_an_excerpt_of_a_damaged_file_keeps_what_survives_under_the_same_numbers():
    for seed in range(40):
        data = sides.damaged(seed).data
        assert sides.read(Excerpt(demuxer_of(data), Limits(), 10**6).data)[:2] == sides.read(data)[:2]


def test_an_excerpt_that_starts_with_a_loss():
    data = file_of(packets_for(chain(12, 4)))
    excerpt = Excerpt(demuxer_of(flipped(records_of(data)[4].end - 1, 0, data)), Limits(5, 10), 10**6)
    assert (sides.read(excerpt.data)[0], excerpt.frames) == ([3, 4], 5)
    assert excerpt.damage == ["the stream: the file is damaged; frames 4 to 7 are lost"]


def test_an_excerpt_holds_a_frame_whose_time_goes_back_until_it_is_due():
    excerpt = Excerpt(demuxer_of(TIMES_GO_BACK), Limits(), 10**6)
    assert [record.time for record in records_of(excerpt.data)] == [0, 5, 5, 5]
    assert "the times go back" in excerpt.damage[0]
