import io
import pickle
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import clip, decode, encode, hvq, psnr, read_hvq, same, write_hvq, y4m_bytes

import hvqcodec
from hvqcodec import Codebook, FormatError, Frame, HVQError, train, triples
from hvqcodec.format import shapes
from hvqcodec.training import material, partition
from hvqcodec.training.patches import normalise, picture_blocks

FRAMES = clip(8, 176, 144)
PATCHES = picture_blocks(FRAMES[0].y, 4)


@pytest.mark.parametrize(
    ("counts", "bits", "expected"),
    [
        # Equal variances split x first, and the upper side gets the 1.
        ([[1, 1], [1, 1]], 2, [[0, 2], [1, 3]]),
        # One row: through the mean 1.5, and then through 0.5 and 2.5.
        ([[1, 1, 1, 1]], 2, [[0, 1, 2, 3]]),
        # The mean is 0.6, so weight and not width decides. The lone cell cannot be split again.
        ([[7, 1, 1, 1]], 2, [[0, 2, 2, 3]]),
        # y varies more, so it is the most significant bit. The lower half then splits in x and the upper half in y.
        ([[2, 2], [0, 0], [2, 0], [2, 0]], 2, [[0, 1], [0, 1], [2, 2], [3, 3]]),
        ([[0, 0], [0, 0]], 3, [[0, 0], [0, 0]]),
    ],
)
def test_partitions_worked_out_by_hand(counts, bits, expected):
    assert partition.partition(np.array(counts), bits).tolist() == expected


def test_co_occurrence_pairs_across_and_then_down():
    codes = np.array([[[1, 2], [3, 4]]])
    assert np.argwhere(partition.co_occurrence(partition.pair_cells(codes, 0))).tolist() == [[2, 1], [4, 3]]
    assert np.argwhere(partition.co_occurrence(partition.pair_cells(codes, 1))).tolist() == [[3, 1], [4, 2]]


def test_by_the_paper_each_entry_is_the_mean_of_its_patches():
    book = train(FRAMES[0], method="paper", entries=64)
    pixels, indices = normalise(shapes.shrink(PATCHES)), triples.cascade(PATCHES, book)
    for index, shape in enumerate(book.shapes()):
        mean = pixels[indices == index].mean(axis=0)
        assert np.abs((mean - mean.mean()) / mean.std() * 32 - shape).max() < 1.01


def test_the_construction_goes_on_to_64_pixels():
    pixels = picture_blocks(FRAMES[0].y, 8)
    levels = partition.build_levels(pixels, 64)
    assert len(levels) == 6
    assert len(set(partition.classify([level.table for level in levels], pixels))) == 64


@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize("entries", [64, 512, 4096])
def test_entries_are_used_and_the_result_plays_anywhere(entries, method):
    photos = pytest.importorskip("skimage.data")
    frames = [Frame.from_bgr(photo()[..., ::-1]) for photo in (photos.astronaut, photos.coffee)]
    book = train(frames, entries=entries, method=method)
    patches = np.concatenate([picture_blocks(frame.y, 4) for frame in frames])
    assert len(set(triples.cascade(patches, book))) >= (entries if entries < 4096 else 0.99 * entries)
    data = write_hvq(io.BytesIO(), FRAMES, codebook=book).getvalue()
    packets = encode(FRAMES, codebook=book)
    assert same(read_hvq(io.BytesIO(data)), decode(packets, codebook=book))
    assert psnr(FRAMES, decode(packets, codebook=book)) > 36
    with pytest.raises(FormatError, match="unknown codebook id"):
        decode(packets)


def test_refining_fits_better_than_the_papers_tables():
    def error(book):
        return -psnr(FRAMES[-1:], [triples.render(triples.quantise(FRAMES[-1], 100, book), 176, 144, book)])

    patches = shapes.shrink(PATCHES)
    methods = hvqcodec.training.methods
    assert error(methods.refined(patches, np.ones(len(patches)), 256)) < error(methods.by_the_paper(patches, 256))


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_both_enlargements_look_like_their_small_shapes(method):
    doubled, averaged = (train(FRAMES, entries=64, method=method, enlarge=way) for way in ("doubling", "averaging"))
    assert not np.array_equal(doubled.shapes(8), averaged.shapes(8))
    for book in (doubled, averaged):
        for size in (8, 16, 32):
            unclipped = np.abs(book.shapes(size)).max(axis=(1, 2)) < 126
            assert unclipped.sum() > 32
            assert np.abs(book.shapes(size)[unclipped].std(axis=(1, 2)) - 32).max() < 0.5  # rounding to bytes
            assert np.corrcoef(shapes.shrink(book.shapes(size)).ravel(), book.shapes().ravel())[0, 1] > 0.85
    assert psnr(FRAMES, read_hvq(io.BytesIO(write_hvq(io.BytesIO(), FRAMES, codebook=averaged).getvalue()))) > 36


def test_the_command_trains_repeatably_on_videos_images_and_folders(folder):
    Path("stuff/more").mkdir(parents=True)
    Path("stuff/a.y4m").write_bytes(y4m_bytes(FRAMES))
    Path("stuff/notes.md").write_text("not a picture")
    cv2.imwrite("stuff/more/b.png", FRAMES[0].to_bgr())
    assert "on 10 frames" in hvq("train", "stuff", "stuff/more/b.png", "-o", "a.hvqcb", "--entries", 128).message
    train(["stuff", "stuff/more/b.png"], entries=128).save("b.hvqcb")
    assert Path("a.hvqcb").read_bytes() == Path("b.hvqcb").read_bytes()
    hvq("encode", "stuff/a.y4m", "a.hvq", "--codebook", "a.hvqcb")
    book = pickle.loads(pickle.dumps(Codebook.load("a.hvqcb")))
    assert same(read_hvq("a.hvq"), decode(encode(FRAMES, codebook=book), codebook=book))


def test_a_long_source_is_sampled_from_end_to_end_in_bounded_memory():
    frames = (np.full((4, 4), 255 * number // 6000, np.uint8) for number in range(6000))
    runs = material.sample_runs(frames, 12, lambda: None)
    levels = [run[0].y[0, 0] for run in runs]
    assert [len(run) for run in runs] == [12] * material.MAX_RUNS
    assert min(levels) < 60 and max(levels) > 190


@pytest.mark.parametrize(
    ("sources", "options", "words"),
    [
        ([], {}, "nothing to train on"),
        (clip(3, content="flat"), {}, "flat"),
        (clip(1, 16, 16), {}, "too little material for 256"),
        (FRAMES, {"entries": 100}, "power of two"),
        (FRAMES, {"method": "best"}, "refined or paper"),
        (["missing.png"], {}, "missing.png"),
    ],
)
def test_poor_material_gets_a_clear_message(sources, options, words):
    with pytest.raises(HVQError, match=words):
        train(sources, **options)
