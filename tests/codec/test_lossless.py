import copy
import io
import pickle

import cv2
import numpy as np
import pytest
from helpers import CONTENTS, SHARED, as_bytes, clip, decode, needs_shared, needs_simd, read_y4m, same, write_hvq
from hypothesis import given
from hypothesis import strategies as st

import hvqcodec
from hvqcodec import DamageError, Decoder, Encoder, Frame, HVQError, _lookup
from hvqcodec.format.packet import is_key, read_header


def images_of(count=6, width=96, height=64, content="scene", grey=False):
    """The channels of noise are independent, so 4:2:0 cannot hold them."""
    frames = clip(count, width, height, content)
    if content == "noise" and not grey:
        return list(np.random.default_rng(0).integers(0, 256, (count, height, width, 3), np.uint8))
    return [frame.y if grey else frame.to_bgr() for frame in frames]


def stored(pictures, threads=1, **options):
    data = write_hvq(io.BytesIO(), pictures, lossless=True, threads=threads, **options).getvalue()
    return hvqcodec.open(io.BytesIO(data), threads=threads)


def packets_of(images, **options):
    return list(map(Encoder(*images[0].shape[1::-1], lossless=True, **options).encode, images))


@given(st.integers(1, 80), st.integers(1, 70), st.sampled_from(CONTENTS), st.booleans())
def test_arrays_come_back_at_any_size(width, height, content, grey):
    images = np.array(images_of(5, width, height, content, grey))
    video, bgr = stored(images), np.stack([images] * 3, -1) if grey else images
    assert np.array_equal(list(video.images()), images)
    assert np.array_equal(video.take([4, 0, 3]), images[[4, 0, 3]])
    assert np.array_equal(list(video.images(order="bgr")), bgr)
    assert np.array_equal(video.take(range(5), "rgb"), bgr[..., ::-1])
    assert np.array_equal([frame.to_bgr() for frame in video], bgr)
    assert np.array_equal([frame.to_rgb() for frame in reversed(video)], bgr[::-1, ..., ::-1])


@given(st.integers(1, 80), st.integers(1, 70), st.sampled_from(CONTENTS))
def test_planes_come_back_at_any_size(width, height, content):
    frames = [Frame(*frame.planes, matrix="bt709", full_range=True) for frame in clip(4, width, height, content)]
    video = stored(frames)
    assert same(video, frames)
    assert np.array_equal(list(video.images()), [frame.to_bgr() for frame in frames])


@pytest.mark.parametrize("size", [(16384, 2), (3, 16384), (1001, 611)])
def test_large_frames_come_back_and_threads_change_no_byte(size):
    images = images_of(3, *size, "noise" if min(size) < 9 else "jumps")
    assert np.array_equal(list(stored(images, threads=2).images()), images)
    assert packets_of(images, threads=2) == packets_of(images)
    assert same(stored(clip(2, *size, "extremes"), threads=2), clip(2, *size, "extremes"))


@needs_simd
@pytest.mark.parametrize("content", CONTENTS)
def test_both_kernel_sets_write_and_read_the_same(content):
    images, written = images_of(5, 83, 75, content), []
    for simd in (True, False):
        _lookup.use_kernels(simd)
        written.append(packets_of(images))
        assert np.array_equal([frame.to_bgr() for frame in decode(written[0])], images)
    assert written[0] == written[1]


@pytest.mark.parametrize("keyint", [1, 2, 7, 60, 200])
def test_long_videos_seek_exactly(keyint):
    images = np.tile(images_of(1, 70, 40, "noise")[0], (150, 1, 1, 1))
    images[np.arange(150), 20, 30] = np.arange(150)[:, None]
    video, order = stored(images, keyint=keyint), np.random.default_rng(0).permutation(150)
    assert np.array_equal([video[number].to_bgr() for number in order], images[order])
    assert [n for n, each in enumerate(packets_of(images, keyint=keyint)) if is_key(each)] == [*range(0, 150, keyint)]


def test_a_frame_references_another_only_if_that_pays():
    noise = images_of(4, content="noise")
    packets = packets_of([noise[0], noise[0], np.roll(noise[0], 4, 1), noise[1], noise[2]])
    assert [read_header(each, 2).distance for each in packets] == [0, 1, 2, 0, 0]
    assert len(packets[1]) == 3
    assert len(packets[2]) < len(packets[0]) / 2


def test_noise_grows_by_little():
    (image,) = images_of(1, 320, 240, "noise")
    assert len(packets_of([image])[0]) < 1.02 * image.size


def test_views_of_any_layout_are_stored_and_a_reused_buffer_is_safe():
    image = images_of(1, 40, 40, "noise")[0]
    views = [
        image[::-1],
        image[:, ::-1],
        image[..., ::-1],
        image.transpose(1, 0, 2),
        np.broadcast_to(image[0], image.shape),
    ]
    assert np.array_equal(list(stored(views).images()), views)
    file, buffer = io.BytesIO(), image.copy()
    with hvqcodec.open(file, "w", lossless=True) as out:
        for value in range(4):
            buffer[0, 0] = value
            out.write(buffer)
    assert hvqcodec.open(io.BytesIO(file.getvalue())).take(range(4))[:, 0, 0, 0].tolist() == [0, 1, 2, 3]


def test_colour_among_grey_is_never_made_grey_unasked():
    grey, colour = images_of(1, grey=True)[0], images_of(1, content="noise")[0]
    video = stored([grey, colour, grey[..., None]])
    assert [image.tolist() for image in video.images()] == [grey.tolist(), colour.tolist(), grey.tolist()]
    assert np.array_equal(video.take([0, 2]), [grey, grey])
    assert np.array_equal(video.take([0, 1]), [np.dstack([grey] * 3), colour])
    assert stored([colour, grey]).take([1]).shape == (1, *colour.shape)


def test_grey_of_colour_is_its_luma_and_the_luma_of_grey_is_itself():
    colour, ramp = images_of(1, content="noise")[0], np.arange(256, dtype=np.uint8).reshape(16, 16)
    assert (
        np.abs(stored([colour]).take([0], "grey")[0] - cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY).astype(int)).max() <= 1
    )
    assert np.array_equal(stored([np.dstack([ramp] * 3)]).take([0], "grey")[0], ramp)
    assert np.array_equal(stored([ramp])[0].y, ramp)


def test_a_lossless_frame_is_a_frame_like_any_other():
    (image,) = images_of(1, content="noise")
    frame = stored([image])[0]
    assert (frame.width, frame.height, frame.time, isinstance(frame, Frame)) == (96, 64, 0, True)
    frame.to_bgr()[:] = 0
    assert as_bytes(frame) == as_bytes(Frame.from_bgr(image))
    for each in (frame, pickle.loads(pickle.dumps(frame)), copy.deepcopy(frame), stored([frame])[0]):
        assert np.array_equal(each.to_bgr(), image)
    frame.y[0, 0] ^= 64
    for each in (frame, pickle.loads(pickle.dumps(frame)), stored([frame])[0]):
        assert np.array_equal(each.to_bgr(), Frame(*frame.planes).to_bgr())
    frame.y, frame.u, frame.v = clip(1, 10, 6)[0].planes
    assert (frame.width, frame.height, frame.to_bgr().shape) == (10, 6, (6, 10, 3))


def test_packets_follow_the_rules_of_any_others():
    images = [np.roll(images_of(1)[0], number, 1) for number in range(4)]
    encoder, decoder = Encoder(96, 64, lossless=True), Decoder()
    with pytest.raises(ValueError, match="no frame"):
        encoder.reconstruction()
    packets = [encoder.encode(image, key=number == 3) for number, image in enumerate(images)]
    assert list(map(is_key, packets)) == [True, False, False, True]
    assert np.array_equal(encoder.reconstruction().to_bgr(), images[3])
    decoder.decode(packets[0])
    with pytest.raises(DamageError, match="out of sequence"):
        decoder.decode(packets[2])
    decoder.decode(Encoder(96, 64).encode(images[0]))
    assert np.array_equal(decoder.decode(packets[3]).to_bgr(), images[3])


def test_a_packet_that_is_cut_or_extended_is_refused():
    (packet,) = packets_of(images_of(1, 20, 18))
    for damaged in (*(packet[:length] for length in range(len(packet))), packet + b"\0", packet + b"\0\0"):
        with pytest.raises(DamageError):
            Decoder().decode(damaged)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        *((lambda o=option: Encoder(9, 9, lossless=True, **{o: 50}), "no quality") for option in ("quality", "bpp")),
        (lambda: hvqcodec.open(io.BytesIO(), "w", lossless=True, bitrate="1M"), "bitrate"),
        (lambda: stored([np.zeros((8, 8, 4), np.uint8)]), r"not four: use image\[\.\.\., :3\]"),
        (lambda: stored([np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)]), "9x8, but the video is 8x8"),
        (
            lambda: hvqcodec.triples.read(io.BytesIO(write_hvq(io.BytesIO(), clip(1), lossless=True).getvalue())),
            "no triples",
        ),
    ],
)
def test_misuse_names_its_cause(call, words):
    with pytest.raises(ValueError, match=words) as caught:
        call()
    assert isinstance(caught.value, HVQError)


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("clips/*.y4m")), ids=lambda path: path.stem)
def test_real_clips_are_smaller_than_pngs(path):
    images = [frame.to_bgr() for frame in read_y4m(path.read_bytes())[:4]]
    pngs = sum(len(cv2.imencode(".png", image, [cv2.IMWRITE_PNG_COMPRESSION, 9])[1]) for image in images)
    assert sum(map(len, packets_of(images))) < 0.7 * pngs
