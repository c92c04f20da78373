import io

import cv2
import numpy as np
import PIL.Image
import pytest
from helpers import SHARED, clip, needs_shared, needs_simd, write_hvq
from hypothesis import given
from hypothesis import strategies as st

import hvqcodec
from hvqcodec import DamageError, Decoder, Encoder, Frame, HVQError, _lookup
from hvqcodec.file.header import HEADER_BYTES
from hvqcodec.format.packet import is_key

pytestmark = pytest.mark.usefixtures("folder")
KINDS = ("depth", "thermal", "noise", "extremes", "scattered", "shifted", "flat", "labels")


def samples(kind, count=4, width=96, height=64):
    rng, (y, x) = np.random.default_rng(1), np.mgrid[:height, :width]
    shape, times = (count, height, width), np.arange(count)[:, None, None]
    disparity = np.rint(90 + 0.3 * x + 0.2 * y + 60 * (x > y + 3 * times) + rng.normal(0, 0.2, shape))
    made = {
        "depth": lambda: np.where((x - y - 3 * times) % 50 < 4, 0, 350_000 // disparity),
        "thermal": lambda: 29_000 + rng.normal(0, 40, shape[1:]) + rng.normal(0, 2, shape) + 5 * times,
        "noise": lambda: rng.integers(0, 65536, shape),
        "extremes": lambda: rng.choice([0, 1, 32767, 32768, 65534, 65535], shape),
        "scattered": lambda: np.where(rng.random(shape) < 0.07, 2000 + 9 * x + rng.integers(0, 99, shape), 0),
        "shifted": lambda: 16 * rng.poisson(200 + x % 900, shape),
        "flat": lambda: np.broadcast_to(40_000 + times // 2, shape),
        "labels": lambda: rng.integers(0, 65536, 64)[((x + times) // 20 + 8 * (y // 20)) % 64],
    }
    return made[kind]().astype(np.uint16)


def stored(pictures, threads=1, **options):
    data = write_hvq(io.BytesIO(), pictures, threads=threads, **options or {"lossless": True}).getvalue()
    return hvqcodec.open(io.BytesIO(data), threads=threads)


def packets_of(images, **options):
    return list(map(Encoder(*images[0].shape[1::-1], **{"lossless": True} | options).encode, images))


def bits_per_sample(images, **options):
    return 8 * sum(map(len, packets_of(images, **options))) / np.size(images)


def identical(found, images):
    return np.asarray(found).dtype == np.uint16 and np.array_equal(found, images)


@given(st.integers(1, 80), st.integers(1, 70), st.sampled_from(KINDS))
def test_arrays_come_back_at_any_size(width, height, kind):
    images = samples(kind, 5, width, height)
    video = stored(images)
    assert identical(list(video.images()), images)
    assert identical(video.take([4, 0, 3]), images[[4, 0, 3]])
    assert identical(video.take([1], "rgb"), np.stack([images[1:2]] * 3, -1))
    assert identical([frame.to_grey() for frame in reversed(video)], images[::-1])


@pytest.mark.parametrize(("size", "kind"), [((16384, 2), "noise"), ((3, 16384), "noise"), ((1001, 611), "depth")])
def test_large_frames_come_back_and_threads_change_no_byte(size, kind):
    images = samples(kind, 3, *size)
    assert identical(list(stored(images, threads=2).images()), images)
    assert packets_of(images, threads=2) == packets_of(images)


@needs_simd
@pytest.mark.parametrize("kind", KINDS)
def test_both_kernel_sets_write_and_read_the_same(kind):
    images, results = samples(kind, 3, 150, 101), []
    for simd in (True, False):
        _lookup.use_kernels(simd)
        results.append(packets_of(images))
        assert identical([frame.to_grey() for frame in map(Decoder().decode, results[0])], images)
    assert results[0] == results[1]


def test_any_view_of_16_bits_will_do():
    (image,) = samples("thermal", 1)
    unaligned = np.frombuffer(b"\0" + image.tobytes(), np.uint16, offset=1).reshape(image.shape)
    views = [image.astype(">u2"), image[..., None], np.asfortranarray(image), np.repeat(image, 2, 1)[:, ::2], unaligned]
    views = [stored([image])[0], *views, PIL.Image.fromarray(image), PIL.Image.fromarray(image.astype(np.int32))]
    assert identical(list(stored(views).images()), [image] * len(views))


def test_a_camera_may_reuse_its_buffer():
    images, buffer = samples("thermal"), np.empty((64, 96), np.uint16)
    video = stored(buffer for image in images if np.copyto(buffer, image) is None)
    assert identical(list(video.images()), images)


@pytest.mark.parametrize(
    ("kind", "most"), [("depth", 2.2), ("thermal", 4.6), ("noise", 16.2), ("scattered", 1.5), ("shifted", 6.5)]
)
def test_each_kind_of_picture_costs_about_what_it_holds(kind, most):
    assert bits_per_sample(samples(kind, 8, 160, 120)) < most


def test_a_frame_that_repeats_costs_only_its_header():
    assert len(packets_of([samples("noise", 1)[0]] * 2)[1]) == 3


@needs_shared
@pytest.mark.parametrize(("name", "most"), [("kinect", 1.1), ("office", 1), ("thermal", 2.6), ("calcium", 12.35)])
def test_real_recordings_come_back_small(name, most):
    images = [cv2.imread(path, cv2.IMREAD_UNCHANGED) for path in sorted((SHARED / "deep" / name).glob("*.png"))[:8]]
    assert identical(list(stored(images).images()), images)
    assert bits_per_sample(images) < most


def test_a_damaged_packet_gives_a_frame_or_an_error():
    rng, packets, errors = np.random.default_rng(0), packets_of(samples("thermal", 2, 40, 30)), 0
    assert not is_key(packets[1])
    for _ in range(300):
        damaged = [bytearray(packet) for packet in packets]
        victim = damaged[rng.integers(2)]
        victim[rng.integers(11, rng.choice([80, len(victim)]))] ^= 1 << rng.integers(8)
        try:
            list(map(Decoder().decode, damaged))
        except HVQError:
            errors += 1
    assert errors > 150
    for length in range(3, len(packets[0]), 7):
        with pytest.raises(HVQError):
            Decoder().decode(packets[0][:length])


def test_16_bits_are_never_dropped_unasked():
    images = samples("depth", 2)
    for picture in (images[0], stored(images)[0]):
        with pytest.raises((TypeError, ValueError), match="lossless=True"):
            Encoder(96, 64).encode(picture)
    with pytest.raises(TypeError, match="only a grey image"):
        Encoder(96, 64, lossless=True).encode(np.dstack([images[0]] * 3))


def test_floats_are_told_a_scaling_that_works():
    encoder, image = Encoder(2, 2, lossless=True), np.array([[0.5, 12.345], [np.nan, np.inf]], np.float32)
    with pytest.raises(TypeError, match="millimetres") as caught:
        encoder.encode(image)
    encoder.encode(eval(str(caught.value).rpartition(" with ")[2]))
    assert encoder.reconstruction().to_grey().tolist() == [[500, 12345], [0, 0]]


@pytest.mark.parametrize("options", [{"lossless": True}, {"max_error": 2}])
@pytest.mark.parametrize("dtypes", [(np.uint16, np.uint8), (np.uint8, np.uint16)])
def test_a_file_keeps_one_depth_and_a_refused_frame_loses_nothing(options, dtypes):
    image = np.full((20, 30), 3)
    for mode in "wa":
        with hvqcodec.open("a.hvq", mode, **options if mode == "w" else {}) as out:
            if mode == "w":
                out.write(image.astype(dtypes[0]))
            with pytest.raises(ValueError, match="16-bit"):
                out.write(image.astype(dtypes[1]))
            out.write(image.astype(dtypes[0]))
    with hvqcodec.open("a.hvq") as video:
        assert (len(video), video.take([0]).dtype, np.unique(video.take(range(3)))) == (3, dtypes[0], 3)


@pytest.mark.parametrize(("dtype", "max_error"), [(np.uint8, 2), (np.uint16, 3)])
def test_a_key_frame_of_other_samples_than_the_header_says_is_damage(dtype, max_error):
    image = np.full((20, 30), 3, np.uint16)
    header = write_hvq(io.BytesIO(), [image], max_error=2).getvalue()[:HEADER_BYTES]
    records = write_hvq(io.BytesIO(), [image.astype(dtype)], max_error=max_error).getvalue()[HEADER_BYTES:]
    with pytest.raises(DamageError, match="differ"):
        list(hvqcodec.open(io.BytesIO(header + records)))


@pytest.mark.parametrize("max_error", [0, 1, 4, 16, 200, 65535])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_every_value_stays_within_max_error_and_only_0_is_0(dtype, max_error):
    image = np.arange(np.iinfo(dtype).max + 1).reshape(16, -1).astype(dtype)
    (back,) = stored([image], max_error=max_error).images()
    assert back.dtype == dtype
    assert np.abs(back.astype(int) - image).max() <= max_error
    assert np.array_equal(back == 0, image == 0)
    assert np.array_equal(next(stored([back], max_error=max_error).images()), back)


def test_max_error_holds_for_each_channel_and_plane():
    frames = clip(3, content="noise")
    images = np.random.default_rng(0).integers(0, 256, (3, 64, 96, 3), np.uint8)
    assert np.abs(stored(images, max_error=4, order="rgb").take(range(3), "rgb") - images.astype(int)).max() == 4
    for frame, back in zip(frames, stored(frames, max_error=4), strict=True):
        assert isinstance(back, Frame)
        assert [np.abs(a - b.astype(int)).max() for a, b in zip(frame.planes, back.planes, strict=True)] == [4] * 3


@pytest.mark.parametrize("threads", [1, 2])
def test_max_error_holds_in_every_strip(monkeypatch, threads):
    monkeypatch.setattr("hvqcodec.format.packet.slice_count", lambda *_: 4)
    images = samples("noise", 2, height=134)
    errors = np.abs(np.asarray(stored(images, threads, max_error=4)) - images.astype(int))
    assert set(errors.max(axis=2).flat) == {4}


def test_a_larger_max_error_takes_fewer_bits():
    sizes = [bits_per_sample(samples("shifted") // 16, max_error=each) for each in (0, 1, 4, 16)]
    assert np.diff(sizes).max() < -1


def test_appending_keeps_the_max_error_of_the_file():
    images = samples("thermal", 2)
    write_hvq("a.hvq", images[:1], max_error=4)
    with pytest.raises(ValueError, match="max_error of 4, and this would add lossless 16-bit"):
        hvqcodec.open("a.hvq", "a", lossless=True)
    with hvqcodec.open("a.hvq", "a") as out:
        out.write(images[1])
    with hvqcodec.open("a.hvq") as video:
        assert np.abs(video.take([1])[0] - images[1].astype(int)).max() == 4


@pytest.mark.parametrize("options", [{"max_error": -1}, {"max_error": 0.5}, {"max_error": 1, "quality": 50}])
def test_a_bad_max_error_is_named(options):
    with pytest.raises((TypeError, ValueError), match="max_error"):
        Encoder(8, 8, **options)


def test_only_what_needs_it_has_format_version_3():
    image = samples("depth", 1)[0]
    cases = [(image, 0), (image.astype(np.uint8), 1), (image.astype(np.uint8), 0)]
    assert [write_hvq(io.BytesIO(), [each], max_error=most).getvalue()[8] for each, most in cases] == [3, 3, 2]
