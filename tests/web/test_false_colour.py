"""16-bit video must look as it does from Python, and keep its levels steady."""

import io

import numpy as np
from helpers import read_hvq
from players import TO_THE_END, Player, depths, hvq_bytes

import hvqcodec
from hvqcodec.false_colour import FalseColour

STEP = "new Promise((seeked) => (el.addEventListener('seeked', seeked), el.shadowRoot.getElementById(value).click()))"


def painted(frames):
    """In turn, as RGB."""
    colours = FalseColour()
    return [colours.paint(samples)[..., ::-1] for samples in frames]


def test_each_frame_has_the_colours_that_python_gives_it(site):
    rng, shape = np.random.default_rng(0), (257, 259)  # so large that the levels go by every other row and column
    noise, lone = rng.integers(0, 65536, shape), np.zeros(shape)
    lone[1, 1] = 9
    mostly_flat = np.where(noise < 300, noise + 500, 600)
    frames = [0 * noise, 65535 * (noise > 9999), noise, noise // 2 + 9000, 0 * noise, noise % 511, noise % 511 + 90]
    frames += [noise % 3, lone, mostly_flat, np.full(shape, 1), np.full(shape, 65534), (2 * noise).clip(0, 65535)]
    frames = [samples.astype(np.uint16) for samples in frames]
    player = site.play(hvq_bytes(frames, lossless=True))
    player.run("el.seek(0)")
    for number, expected in enumerate(painted(frames)):
        assert np.array_equal(player.picture(), expected), f"frame {number}"
        player.run(STEP, "on")


def test_a_seek_gives_a_frame_its_own_levels_and_a_redraw_changes_nothing(site):
    frames = depths(8)
    player = site.play(hvq_bytes(frames, lossless=True))
    assert np.array_equal(player.picture(5), painted(frames[5:])[0])
    player.run(STEP, "back")
    stepped = painted([frames[5], frames[4]])[1]
    assert np.array_equal(player.picture(), stepped) and not np.array_equal(stepped, painted(frames[4:])[0])
    player.run("el.quadtree = true")
    player.wait("el.shadowRoot.getElementById('quadtree').width")
    assert np.array_equal(player.picture(), stepped)
    player.run("new Promise((seeked) => (el.addEventListener('seeked', seeked), el.currentTime = 0))")
    assert np.array_equal(player.picture(), painted(frames)[0])


def test_playing_goes_on_from_the_picture_on_show(site):
    """A busy machine may pass over the frame in the middle."""
    frames = depths(3)
    player = site.play(hvq_bytes(frames, lossless=True, fps=10))
    player.run("el.seek(0)")
    player.run(TO_THE_END)
    assert any(np.array_equal(player.picture(), painted(each)[-1]) for each in (frames, frames[::2]))


def test_levels_carry_on_live_and_across_segments(page, folder):
    frames = read_hvq(io.BytesIO(hvq_bytes(depths(5), max_error=3)))
    samples = [frame.to_grey() for frame in frames]
    with hvqcodec.SegmentWriter("rec", segment=1, fps=2, max_error=3, serve=0) as writer:
        writer.write(samples[0], time=0)
        page.goto(writer.url)
        player = Player(page)
        for number, expected in enumerate(painted(samples)):
            if number:
                writer.write(samples[number], time=number / 2)
            player.wait(f"el.frameNumber === {number}")
            assert np.array_equal(player.picture(), expected), f"live frame {number}"
        assert player.shows(frames, [0])
        for expected in painted(samples)[1:4]:
            player.run(STEP, "on")
            assert np.array_equal(player.picture(), expected)
        assert player.message == ""
