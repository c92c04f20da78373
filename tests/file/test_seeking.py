import contextlib
import io
import random

import pytest
from damaged import demuxer_of, flipped, read_despite_damage, records_of, unclosed
from helpers import Pipe, as_bytes, clip, encode, same, write_hvq
from linked import ancestry, chain, decodes, dependants, file_of, layers, packets_for, pictures_of, tangle

import hvqcodec
from hvqcodec import DamageError
from hvqcodec.codec.stream_decoder import StreamDecoder
from hvqcodec.format import checksum
from hvqcodec.support import files

PATTERNS = {"chain": chain(90, 40), "layers": layers(90)} | {f"tangle {seed}": tangle(150, seed) for seed in range(3)}


@pytest.fixture(scope="module", params=[*PATTERNS, "encoder"])
def sample(request):
    if request.param == "encoder":
        frames = clip(70, 32, 32)
        packets, data = encode(frames), write_hvq(io.BytesIO(), frames).getvalue()
    else:
        packets = packets_for(PATTERNS[request.param])
        data = file_of(packets)
    return packets, data, pictures_of(packets)


def test_a_seek_decodes_and_checks_only_its_own_chain(sample, monkeypatch):
    packets, data, pictures = sample
    checked, is_valid = [], checksum.is_valid
    monkeypatch.setattr(checksum, "is_valid", lambda *arguments: checked.append(1) or is_valid(*arguments))
    for number in range(len(packets)):
        video = hvqcodec.open(io.BytesIO(data))
        video.frame_number(-1)  # which reads the index
        checked.clear()
        with decodes() as decoded:
            frame = video[number]
        assert (as_bytes(frame), frame.time) == (as_bytes(pictures[number]), round(number / 30, 6))
        assert decoded == sorted(ancestry(packets, [number]))
        assert len(checked) == len(decoded)


def test_seeks_in_any_order_cost_no_more_than_their_chains(sample):
    packets, data, pictures = sample
    video, chance = hvqcodec.open(io.BytesIO(data)), random.Random(0)
    for _ in range(150):
        start = chance.randrange(len(packets))
        wanted = slice(start, start + chance.choice([1, 1, 1, 5, 20]), chance.randint(1, 4))
        with decodes() as decoded:
            assert same(video[wanted], pictures[wanted])
        assert len(decoded) == len(set(decoded))
        assert set(decoded) <= ancestry(packets, range(len(packets))[wanted])


def test_asking_for_each_frame_in_turn_decodes_each_once(sample):
    packets, data, pictures = sample
    video = hvqcodec.open(io.BytesIO(data))
    with decodes() as decoded:
        assert same([video[number] for number in range(len(packets))], pictures)
    assert decoded == list(range(len(packets)))


@pytest.mark.parametrize("wanted", [slice(None, None, 8), slice(None, None, -1), slice(61, 3, -7), slice(5, 5)])
def test_a_stride_decodes_only_what_it_needs(sample, wanted):
    packets, data, pictures = sample
    with decodes() as decoded:
        assert same(hvqcodec.open(io.BytesIO(data))[wanted], pictures[wanted])
    assert decoded == sorted(ancestry(packets, range(len(packets))[wanted]))


def test_starting_late_decodes_only_what_the_later_frames_need(sample):
    packets, data, pictures = sample
    for start in range(1, len(packets) + 2, 13):
        with decodes() as decoded:
            assert same(hvqcodec.open(io.BytesIO(data)).frames(start), pictures[start:])
        assert decoded == sorted(ancestry(packets, range(start, len(packets))))
        for file in (Pipe(data), io.BytesIO(unclosed(data)[:-9])):
            assert same(hvqcodec.open(file).frames(start), pictures[start:])


def test_a_seek_starts_from_the_deepest_ancestor_that_is_held():
    packets = packets_for(layers(32))
    video, pictures = hvqcodec.open(io.BytesIO(file_of(packets))), pictures_of(packets)
    for number, cost in ((31, [0, 16, 24, 28, 30, 31]), (30, []), (29, [29]), (27, [26, 27]), (3, [2, 3])):
        with decodes() as decoded:
            frame = video[number]
        assert (decoded, as_bytes(frame), frame.time) == (cost, as_bytes(pictures[number]), round(number / 30, 6))
        frame.y[:] = 0  # it is the user's to change


def test_an_interrupt_cannot_leave_a_wrong_frame_behind(monkeypatch):
    packets = packets_for(chain(9))
    video, decode_reference = hvqcodec.open(io.BytesIO(file_of(packets))), StreamDecoder.decode_reference

    def interrupted(self, data):
        decode_reference(self, data)
        raise KeyboardInterrupt

    video[3]
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(StreamDecoder, "decode_reference", interrupted)
        video[8]
    assert same([video[3]], pictures_of(packets)[3:4])


def test_a_seek_reads_only_the_starts_of_large_records_that_it_does_not_need(folder, monkeypatch):
    frames = clip(12, 320, 256, "noise")
    found, counts, pread = records_of(write_hvq(io.BytesIO(), frames, quality=100).getvalue()), [], files.pread
    monkeypatch.setattr(files, "pread", lambda *arguments: counts.append(len(data := pread(*arguments))) or data)
    with hvqcodec.open(write_hvq("a.hvq", frames, quality=100)) as video:
        assert same(video[::-5], frames[::-5])
    with hvqcodec.open("a.hvq") as video:
        counts.clear()
        assert same([video[11]], [frames[11]])
    needed = [len(found[number].data) for number in ancestry([record.data for record in found], [11])]
    assert sum(needed) < sum(counts) < sum(needed) + 40_000 * (len(needed) + 1) < found[11].offset


def test_a_frame_needs_only_its_own_chain_to_be_intact():
    packets = packets_for(layers(32))
    data, needed = bytearray(file_of(packets)), ancestry(packets, [27])
    for record in records_of(bytes(data)):
        if record.number not in needed:
            data[record.offset : record.end] = bytes(record.end - record.offset)
    with decodes() as decoded:
        frame = hvqcodec.open(io.BytesIO(data))[27]
    assert decoded == sorted(needed)
    assert same([frame], pictures_of(packets)[27:28])


def spoiled(data, found, chance):
    one, other = chance.sample(found, 2)
    return chance.choice(
        [
            data,
            flipped(one.offset + chance.randrange(9), chance.randrange(8), data),
            flipped(one.offset + chance.randrange(9), chance.randrange(8), flipped(other.end - 1, 0, data)),
            data[: one.offset] + data[one.end :],
            data[: one.offset] + data[other.offset :],
            data[: one.offset] + data[other.offset : other.end] + data[one.end :],
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_seeking_agrees_with_reading_in_order_whatever_the_references_and_the_damage(seed):
    chance, links = random.Random(seed), tangle(60, seed, wrong=0.04 * (seed % 2))
    packets = packets_for(links)
    data = file_of(packets)
    found, pictures = list(demuxer_of(data).packets(lambda gap: None)), read_despite_damage(io.BytesIO(data))[0]
    truth = {frame.time: as_bytes(frame) for frame in pictures}
    data = spoiled(data, found, chance)
    in_order = {round(30 * frame.time): frame for frame in read_despite_damage(io.BytesIO(data))[0]}
    assert all(as_bytes(frame) == truth[frame.time] for frame in in_order.values())

    video, sought = hvqcodec.open(io.BytesIO(data)), {}
    for number in chance.sample(range(len(video)), len(video)):
        with decodes() as decoded, contextlib.suppress(DamageError):
            sought[number] = video[number]
        assert len(decoded) <= 1 + number - max(key for key in range(number + 1) if not links[key][0])
    assert sought.keys() == in_order.keys()
    assert same(map(sought.get, in_order), in_order.values())
    start = chance.randrange(60)
    later = [frame for number, frame in in_order.items() if number >= start]
    assert same(read_despite_damage(io.BytesIO(data), start)[0], later)


def test_a_reference_that_has_left_its_slot_is_lost_to_a_seek_too():
    packets = packets_for([(0, 0), (1, 1), (2, 1), (2, 2), (1, 3), (3, 3)])
    assert read_despite_damage(io.BytesIO(file_of(packets)))[1] == dependants(packets, [3]) == [3, 4]
    video = hvqcodec.open(io.BytesIO(file_of(packets)))
    video[1]
    with pytest.raises(DamageError, match="frames 3 to 4 are lost"):
        video[3]
