import threading

import numpy as np
import pytest
from helpers import CONTENTS, SHARED, as_bytes, clip, decode, encode, needs_shared, needs_simd, psnr, same
from hypothesis import example, given
from hypothesis import strategies as st

import hvqcodec
from hvqcodec import Decoder, Encoder, Frame, _lookup
from hvqcodec.codec.presets import PRESETS
from hvqcodec.media.sources.opening import open_source

sides = st.integers(1, 130)
presets = st.sampled_from(list(PRESETS))
clips = st.builds(clip, st.integers(1, 7), sides, sides, st.sampled_from(CONTENTS), st.integers(0, 999))
settings = st.fixed_dictionaries(
    {"quality": st.integers(1, 100), "preset": presets, "keyint": st.integers(1, 9), "deblock": st.booleans()}
)


def assert_in_step(frames, threads=1, **options):
    encoder, decoder = Encoder(frames[0].width, frames[0].height, threads=threads, **options), Decoder(threads)
    for frame in frames:
        decoded = decoder.decode(encoder.encode(frame))
        assert [plane.shape for plane in decoded.planes] == [plane.shape for plane in frame.planes]
        assert as_bytes(decoded) == as_bytes(encoder.reconstruction())


@given(clips, settings)
@example(clip(3, 1, 1, "noise"), {"quality": 1})
@example(clip(3, 16384, 1, "noise"), {"quality": 50})
@example(clip(3, 1, 16384, "noise"), {"quality": 50})
def test_the_decoder_gives_the_encoders_reconstruction(frames, options):
    assert_in_step(frames, **options)


@pytest.mark.parametrize("preset", PRESETS)
def test_they_stay_in_step_over_a_long_sequence(preset):
    frames = clip(60, 112, 80) + clip(20, 112, 80, "jumps")
    assert_in_step((frames + frames[::-1]) * 3, preset=preset, keyint=10_000)


def test_the_sequence_number_wraps_round():
    assert_in_step(clip(2, 2, 2, "flat") * 8300, keyint=20_000)


@needs_simd
@given(clips, settings)
def test_simd_and_portable_kernels_give_the_same_bytes(frames, options):
    _lookup.use_kernels(True)
    packets = encode(frames, **options)
    decoded = decode(packets)
    assert _lookup.use_kernels(False) == "portable"
    assert encode(frames, **options) == packets
    assert same(decode(packets), decoded)


@given(clips, presets)
def test_quality_100_is_exact(frames, preset):
    assert same(decode(encode(frames, quality=100, preset=preset)), frames)


@pytest.mark.parametrize("preset", PRESETS)
def test_quality_100_keeps_a_change_of_one_level_in_one_pixel(preset):
    frames = [Frame(*(plane.copy() for plane in clip(1)[0].planes)) for _ in range(4)]
    for number in range(3):
        frames[number + 1].planes[number][5, 7] ^= 1
    assert same(decode(encode(frames, quality=100, preset=preset)), frames)


@pytest.mark.parametrize("content", ["scene", "jumps"])
def test_threads_change_no_bytes(content):
    frames = clip(4, 1000, 610, content)
    packets = encode(frames, threads=1)
    assert hvqcodec.format.packet.read_layout(packets[0])[0].slices > 2
    assert encode(frames, threads=3) == packets
    assert same(decode(packets, threads=3), decode(packets))
    assert_in_step(frames, threads=2)


def test_decoding_can_start_at_any_key_packet():
    packets = encode(clip(9), keyint=3)
    assert same(decode(packets[6:]), decode(packets)[6:])


def test_frames_and_decoder_share_no_memory():
    packets, decoder = encode(clip()), Decoder()
    for packet, expected in zip(packets, decode(packets), strict=True):
        frame = decoder.decode(packet)
        assert as_bytes(frame) == as_bytes(expected)
        frame.y[:] = 0


def test_a_decoder_follows_a_change_of_size_and_colours():
    first, second = clip(2), clip(2, 40, 30)
    second[1].matrix, second[1].full_range = "bt709", True
    decoded = decode(encode(first) + encode(second))
    assert [(f.width, f.matrix, f.full_range) for f in decoded[1:]] == [
        (96, "bt601", False),
        (40, "bt601", False),
        (40, "bt709", True),
    ]


def test_any_layout_of_the_planes_in_memory_gives_the_same_packet():
    frame = clip(1)[0]
    read_only = [plane.copy() for plane in frame.planes]
    for plane in read_only:
        plane.flags.writeable = False
    for planes in (
        read_only,
        [np.asfortranarray(plane) for plane in frame.planes],
        [plane[::-1].copy()[::-1] for plane in frame.planes],
        [plane.repeat(2, axis=1)[:, ::2] for plane in frame.planes],
        [np.pad(plane, 5)[5:-5, 5:-5] for plane in frame.planes],
    ):
        assert encode([Frame(*planes)]) == encode([frame])


def test_one_encoder_called_from_two_threads_makes_a_valid_stream():
    frame, encoder, packets = clip(1, content="noise")[0], Encoder(96, 64, keyint=1000), []
    threads = [threading.Thread(target=lambda: packets.extend(encoder.encode(frame) for _ in range(40))) for _ in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(packets) == sorted(encode([frame] * 80, keyint=1000))


@needs_shared
@pytest.mark.parametrize("name", ["akiyo", "campus", "city", "foreman", "mobile", "walk"])
def test_the_sample_clips(name):
    with open_source(SHARED / "clips" / f"{name}.y4m") as source:
        frames = list(source.frames)
    assert_in_step(frames)
    assert psnr(frames, decode(encode(frames))) > 34
