"""Finding frames in files, intact or damaged, as the Python reader does."""

import functools
import itertools
import random
import zlib

import pytest
import sides
from damaged import DATA, ENDS, MIXTURES, RECORDING, STARTS, demuxer_of, flipped, records_of, unclosed
from helpers import ROOT, clip, encode
from linked import ancestry, chain, file_of, key_record, layers, packets_for, tangle
from players import hvq_bytes
from web.harness import compiled_frames, decode_files, side_records

from hvqcodec.file import header, index, records
from hvqcodec.format import checksum, varint

FORMAT_1 = (ROOT / "tests" / "golden" / "v1-fast-coarse.hvq").read_bytes()
INTACT = compiled_frames(DATA)


def agreed(site, files):
    found = decode_files(site, files)
    for number, (data, each) in enumerate(zip(files, found, strict=True)):
        assert each["frames"] == compiled_frames(data), f"file {number}"
    return found


@pytest.mark.parametrize("closed", [True, False])
def test_frames_in_any_order_with_any_references(site, monkeypatch, closed):
    monkeypatch.setattr("hvqcodec.file.index.MAX_PAGE_ENTRIES", 2)
    for seed in range(4):
        data = file_of(packets_for(tangle(300, seed), seed))
        expected, numbers = compiled_frames(data), [*random.Random(seed).choices(range(300), k=200), *range(300)]
        (found,) = decode_files(site, [data if closed else unclosed(data)[: records_of(data)[-1].end]], numbers)
        assert (found["frames"], found["complaints"]) == ([expected[number] for number in numbers], [])


def test_a_damaged_page_of_the_index_costs_no_frame(site, monkeypatch):
    monkeypatch.setattr("hvqcodec.file.index.MAX_PAGE_ENTRIES", 2)
    data = file_of(packets_for(chain(20, 2)))
    assert all(
        all(each["frames"]) for each in agreed(site, [flipped(r.end + 3, 0, data) for r in records_of(data)[3::4]])
    )


def test_only_what_a_frame_depends_on_is_decoded_and_only_once_in_order(site):
    packets = packets_for(layers(100))
    assert decode_files(site, [file_of(packets)], [62])[0]["decodes"] == len(ancestry(packets, [62])) == 5
    assert decode_files(site, [file_of(packets)])[0]["decodes"] == 100


def test_a_recording_may_stop_at_any_byte(site):
    lengths = range(header.HEADER_BYTES, len(DATA), 3)
    for length, found in zip(lengths, decode_files(site, [RECORDING[:length] for length in lengths]), strict=True):
        assert (found["frames"], found["complaints"]) == (INTACT[: sum(end <= length for end in ENDS)], []), length


def test_a_cut_gives_the_frames_before_it_and_a_complaint(site):
    lengths = [*range(0, ENDS[-1], 5), *ENDS]
    for length, found in zip(lengths, decode_files(site, [DATA[:length] for length in lengths]), strict=True):
        assert found["frames"] == INTACT[: sum(end <= length for end in ENDS)]
        assert found["complaints"]


@pytest.mark.parametrize("data", [DATA, FORMAT_1], ids=["format 2", "format 1"])
def test_a_flipped_bit_costs_just_the_frames_that_it_costs_in_python(site, data):
    positions = range(header.HEADER_BYTES, len(data), len(data) // 150)
    found = agreed(site, [flipped(position, position % 8, data) for position in positions])
    assert all(each["complaints"] for each in found if None in each["frames"])
    assert {None in each["frames"] for each in found} == {True, False}


def test_damage_at_the_end_of_a_recording_is_not_taken_for_its_stop(site):
    cases = itertools.product(range(8, 12), range(4), range(8))
    files = [flipped(STARTS[number] + position, bit, RECORDING[: ENDS[-1]]) for number, position, bit in cases]
    files.append(RECORDING[: STARTS[8] + 1] + b"\xff\xff\x0f" + RECORDING[STARTS[8] + 4 : ENDS[-1]])
    assert all(each["complaints"] for each in agreed(site, files))


def test_parts_that_are_missing_or_repeated(site):
    missing = [DATA[: STARTS[first]] + DATA[ENDS[end - 1] :] for first, end in ((0, 1), (5, 6), (3, 6), (10, 12))]
    assert all(None in each["frames"] and each["complaints"] for each in agreed(site, missing))
    repeated, followed = agreed(site, [DATA[: ENDS[6]] + DATA[STARTS[2] :], DATA + DATA])
    assert repeated["frames"] == followed["frames"] == INTACT
    assert followed["complaints"]


def test_another_files_frames_do_not_pass_for_this_ones(site):
    for (_, count, _), found in zip(
        MIXTURES.values(), agreed(site, [data for data, *_ in MIXTURES.values()]), strict=True
    ):
        assert found["frames"] == INTACT[:count]
        assert found["complaints"]


def test_an_index_that_does_not_match_the_records_is_told(site):
    ours, theirs = file_of(packets_for(chain(8, 4))), file_of(packets_for(chain(8, 2)))
    files = [ours[: records_of(ours)[4].offset] + theirs[records_of(theirs)[4].offset :]]
    last = records_of(ours)[-1]
    for frames, later in ((6, 0), (8, 1)):
        builder = index.IndexBuilder()
        for key in records_of(ours)[::4]:
            _, builder = builder.with_key_frame(key.number, key.ticks + later, key.offset)
        files.append(ours[: last.end] + builder.ending(last.end, frames, last.ticks))
    for data in files:
        player = site.play(data)
        player.run("await el.seek(0), el.seek(el.frameCount - 1)")
        assert "the index does not match" in player.message


def test_every_loss_is_named_or_counted(site):
    data = file_of(packets_for(chain(30, 2)))
    found = records_of(data)
    for hits, words in (
        ((3, 4, 9), "frames 3 to 5, 9 and any from 28 on are lost"),
        (range(1, 20, 2), "frames 1, 3, 5, 7, 9 and others are lost"),
    ):
        spoiled = functools.reduce(lambda data, hit: flipped(found[hit].end - 1, 0, data), hits, data)
        player = site.play(spoiled[: found[27].end])
        assert player.failure(0) is None
        assert player.message.endswith(words)


def test_a_packet_that_fails_costs_only_the_frames_that_depend_on_it(site):
    packets = packets_for(layers(40))
    packets[4] = packets[4][:5]
    (found,) = agreed(site, [file_of(packets)])
    assert [number for number, frame in enumerate(found["frames"]) if not frame] == [4, 5, 6, 7]


def test_side_records_are_skipped(site):
    side = records.record_bytes(0xC7, b"data")
    (found,) = agreed(site, [RECORDING[: STARTS[2]] + side + RECORDING[STARTS[2] : ENDS[-1]] + side])
    assert (found["frames"], found["complaints"]) == (INTACT, [])


def test_damage_costs_the_same_frames_and_side_records_as_in_python(site):
    files = [sides.damaged(seed).data for seed in range(60)]
    assert side_records(site, files) == [sides.read(data)[1] for data in files]
    assert all(each["complaints"] for each in agreed(site, files))


def test_a_side_record_of_any_size_outlives_its_key_frame(site):
    data, expected = sides.with_a_large_one()
    assert side_records(site, [data]) == [expected]


def test_damage_near_the_end_of_a_recording_with_side_records_is_told(site):
    assert all(each["complaints"] for each in agreed(site, sides.with_damaged_sizes()))


def test_a_recording_with_side_records_may_stop_at_any_byte(site):
    data = sides.RECORDING
    found = decode_files(site, [data[:length] for length in range(len(data) - 400, len(data), 3)])
    assert [each["complaints"] for each in found] == [[]] * len(found)


def test_false_starts_do_not_end_the_search(site):
    packets = packets_for(chain(4, 2))
    data = file_of(packets)
    joint, decoys = records_of(data)[1].offset, (b"\xa7" + varint.pack(200_000, 1, 0) + packets[2][:8]) * 30_000
    assert all(agreed(site, [data[:joint] + decoys + data[joint:]])[0]["frames"])


def with_header(codebook=b"", data=DATA, **fields):
    return demuxer_of(data).header._replace(codebook=codebook, **fields).to_bytes() + data[header.HEADER_BYTES :]


def with_key_packet(packet):
    return RECORDING[: header.HEADER_BYTES] + key_record(packet, 0, 0)


def near_lossless_with_header(**fields):
    return with_header(data=hvq_bytes(clip(1, 8, 8), max_error=1), **fields)


KEY_PACKET = records_of(DATA)[0].data
REFUSED = {
    "the file is empty": b"",
    "this is not a .hvq file": b"<script>alert(1)</script>" * 9,
    "cut short within its header": DATA[:30],
    "header is damaged": flipped(15),
    "version 4, and needs a newer hvqcodec": with_header(version=4),
    "kind 0, and needs a newer hvqcodec": with_header(version=3),
    "65535x65535 is outside the format's limits": with_header(width=65535, height=65535),
    "16384x2161 is outside the format's limits": with_header(width=16384, height=2161),
    "has no frames": hvq_bytes([]),
    "the file has no frames": RECORDING[: STARTS[0] + 9],
    "codebook is larger": checksum.append(DATA[:31] + b"\xff" * 4) + DATA[39:],
    "codebook is larger than the format allows": with_header(zlib.compress(bytes(1 << 25))),
    "codebook is damaged or cut short": with_header(b"x" * 99)[:90],
    "codebook is damaged": with_header(b"not zlib"),
    "the codebook is damaged": with_header(zlib.compress(bytes([13, 1]) + bytes(16 << 13))),
    "any frames from 0 on are lost": DATA[:40] + b"\xa7" + varint.pack(1 << 40, 0, 0) + b"\xa5" * 100_000,
    "65535x65535 is outside": with_key_packet(KEY_PACKET[:4] + b"\xff" * 4 + KEY_PACKET[8:]),
    "differs from the file's": with_key_packet(KEY_PACKET[:4] + b"\x00\x20\xe0\x10" + KEY_PACKET[8:]),
    "number of slices": with_key_packet(KEY_PACKET[:8] + b"\xff" + KEY_PACKET[9:]),
    "max_error differs from the file's": near_lossless_with_header(max_error=2),
    "bit depth or max_error differs": near_lossless_with_header(lossless="grey16"),
    "the file's header is damaged": near_lossless_with_header(max_error=65536),
    "needs a codebook": with_key_packet(KEY_PACKET[:10] + b"\x02" + KEY_PACKET[11:]),
}


def test_bytes_that_cannot_be_played_give_a_message_in_the_element(site):
    for words, data in REFUSED.items():
        player = site.play(data)
        assert words in player.failure()
        assert words in player.message
        assert player.part("message").is_visible()
        assert words in player.run("el.error.message")


def test_it_plays_on_past_damage_and_says_what_is_lost(site):
    player = site.play(flipped(STARTS[4] + 20))
    player.wait("el.frameNumber === 0")
    assert player.message == ""
    player.log()
    player.run("el.playbackRate = 0.25, new Promise((ended) => (el.addEventListener('ended', ended), el.play()))")
    assert player.message == "the file is damaged; frames 4 to 7 are lost"
    shown = [number for number, *_ in player.run("el.log")]
    assert shown[-1] == 11 and not {4, 5, 6, 7} & set(shown)
    assert player.failure(5) == player.message == "the file is damaged; frame 5 is lost"
    assert player.failure(8) is None
    player.element.press(",")
    player.wait("el.frameNumber === 3")


def test_a_seek_that_would_take_for_ever_gives_way_to_the_next(site):
    """Ten bytes are enough to ask for a whole large frame's work."""
    (first,) = encode(clip(1, 2048, 2048, "flat"))
    empty_slices = bytes(2) + bytes(first[8] - 1)
    packets = [first, *((number % 16384).to_bytes(3) + empty_slices for number in range(1, 50_000))]
    player = site.play(file_of([bytes([0x80]) + packets[0][1:], *packets[1:]]))
    assert player.failure(3) is None
    player.run("void el.seek(49_999), new Promise((later) => setTimeout(later, 300))")
    player.run("el.seek(1)")
    assert player.run("el.frameNumber") == 1
