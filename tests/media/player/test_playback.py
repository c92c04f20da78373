import io
import itertools
import time
import warnings

import numpy as np
import pytest
from damaged import flipped, records_of
from helpers import Pipe, numbered, write_hvq
from linked import ancestry, chain, decodes, file_of, layers, packets_for, pictures_of

from hvqcodec import Frame, VideoWriter, cut, join
from hvqcodec.codec.tracing import TracingDecoder
from hvqcodec.false_colour import FalseColour
from hvqcodec.file.reader import PacketReader
from hvqcodec.media.player import bar, playback
from hvqcodec.media.player.bar import Grab


class FakeScreen:
    """A screen and a clock. `keys` maps times to keys and grabs, and showing a frame takes `cost` seconds."""

    def __init__(self, keys, cost):
        self.now, self.keys, self.cost, self.shown, self.player = 0.0, sorted(keys.items()), cost, [], None

    def perf_counter(self):
        return self.now

    def show(self, image, position):
        self.shown.append((self.player._current.cue.number, self.now, image, position))
        self.now += self.cost

    def wait(self, seconds):
        self.now += max(seconds, 0.001)
        assert self.now < 100
        return self.keys.pop(0)[1] if self.keys and self.keys[0][0] <= self.now else None


@pytest.fixture
def play(monkeypatch):
    """Plays frames or a file's bytes, and gives the numbers, times, images and positions of all that is drawn."""

    def run(video, keys=None, cost=0.0, kind=io.BytesIO, **options):
        screen = FakeScreen(keys or {}, cost)
        monkeypatch.setattr(playback, "time", screen)
        if not isinstance(video, bytes):
            video = write_hvq(io.BytesIO(), video, quality=100, fps=10, keyint=7).getvalue()
        screen.player = playback.Player(PacketReader(kind(video), on_damage="skip"), screen, **options)
        while kind is Pipe and screen.player._feed._receiver._queue.queue.count(None) == 0:
            time.sleep(0.001)  # until all has arrived, since the clock does not wait
        screen.player.run()
        return [list(column) for column in zip(*screen.shown, strict=True)]

    return run


def changes(numbers):
    """Without the repeats that come of drawing a frame again."""
    return [number for number, _ in itertools.groupby(numbers)]


def are_the_pictures(numbers, images, packets):
    pictures = pictures_of(packets)
    return all(np.array_equal(image, pictures[number].to_bgr()) for number, image in zip(numbers, images, strict=True))


def test_frames_are_paced_by_their_times(play):
    times = [0, 0.1, 0.15, 1.0, 1.5]
    numbers, shown_at, *_ = play([Frame(*frame.planes, at) for frame, at in zip(numbered(5), times, strict=True)])
    assert numbers == [0, 1, 2, 3, 4]
    assert shown_at == pytest.approx(times, abs=0.003)


@pytest.mark.parametrize(
    ("keys", "kind", "expected"),
    [
        ({}, io.BytesIO, [*range(9)]),
        ({0.25: "t"}, Pipe, [*range(9)]),
        ({0.75: "b", 5: "q"}, io.BytesIO, [*range(8), *range(6, -1, -1)]),
    ],
)
def test_the_frames_that_a_cut_hides_are_never_shown(play, folder, keys, kind, expected):
    write_hvq("a.hvq", numbered(30), quality=100, fps=10, keyint=8)
    for name, start in (("b.hvq", 7), ("c.hvq", 13), ("d.hvq", 22)):
        cut("a.hvq", name, start, start + 3)
    join(["b.hvq", "c.hvq", "d.hvq"], "all.hvq")
    numbers, _, images, _ = play((folder / "all.hvq").read_bytes(), keys, kind=kind)
    assert changes(numbers) == expected
    levels = [7, 8, 9, 13, 14, 15, 22, 23, 24]
    assert [np.median(image) for image in images] == [levels[number] for number in numbers]


def test_it_follows_a_file_until_its_writer_closes_it(monkeypatch, folder):
    frames, screen = numbered(12), FakeScreen({}, 0)
    monkeypatch.setattr(playback, "time", screen)
    with VideoWriter("a.hvq", fps=10, keyint=7) as out:

        def wait(seconds):
            """It stalls for five seconds after the sixth frame."""
            if len(out) < 12 and screen.now > len(out) / 10 + 5 * (len(out) >= 6):
                out.write(frames[len(out)], time=screen.now)
            if len(out) == 12:
                out.close()
            return FakeScreen.wait(screen, seconds)

        out.write(frames[0])
        with PacketReader("a.hvq") as video:
            screen.wait, screen.player = wait, playback.Player(video, screen)
            screen.player.run()
    assert [shown[0] for shown in screen.shown] == list(range(12)) and screen.now < 7


def test_a_slow_screen_drops_frames_and_does_not_drift(play):
    numbers, shown_at, *_ = play(numbered(50), cost=0.22)
    assert len(numbers) < 26
    assert numbers[-1] == 49
    assert np.abs(np.array(shown_at) - np.array(numbers) / 10).max() < 0.23


def test_pause_step_seek_and_quit(play):
    keys = {0.25: "space", 1: ".", 2: ".", 3: ",", 4: "right", 5: "left", 6: "r", 7: "space", 7.25: "q"}
    numbers, _, images, _ = play(numbered(80), keys)
    assert numbers == [image[0, 0, 0] for image in images] == [0, 1, 2, 2, 3, 4, 3, 53, 3, 0, 0, 1, 2, 3]


def test_looping_goes_on_until_it_is_switched_off(play):
    assert play(numbered(3), {0.75: "l"}, loop=True)[0] == [0, 1, 2, 0, 1, 2, 0, 1, 1, 2]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_overlays(play, kind):
    plain, tree, both = play(numbered(1), {1: "t", 2: "i", 3: "q"}, kind=kind, paused=True)[2]
    assert plain.max() == 0
    assert tree.shape == (128, 192, 3)
    assert (tree[0, :] == (0, 170, 255)).all()
    assert (both[2:12] == 255).all(axis=2).any()


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_frames_are_traced_only_while_the_overlay_is_on(play, monkeypatch, kind):
    traced, decode = [], TracingDecoder.decode
    monkeypatch.setattr(TracingDecoder, "decode", lambda self, data: traced.append(data) or decode(self, data))
    packets = packets_for(layers(12))
    numbers, _, images, _ = play(file_of(packets, 10), {0.55: "t", 0.75: "t"}, kind=kind)
    assert traced == packets[5:8]
    assert [number for number, image in zip(numbers, images, strict=True) if len(image) == 32] == [5, 6, 7]
    assert are_the_pictures(numbers[-4:], images[-4:], packets)


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_a_late_player_does_not_decode_frames_that_nothing_refers_to(play, kind):
    packets = packets_for(layers(40))
    with decodes() as decoded:
        numbers, _, images, _ = play(file_of(packets, 10), cost=0.35, kind=kind)
    assert len(numbers) < 15
    assert [number for number in decoded if number % 2] == [number for number in numbers if number % 2]
    assert len(decoded) == len(set(decoded))
    assert are_the_pictures(numbers, images, packets)


@pytest.mark.parametrize("speed", [2, 4, 8, 16])
@pytest.mark.parametrize("direction", [1, -1])
def test_skimming_keeps_its_speed_and_decodes_little_but_what_it_shows(play, speed, direction):
    packets = packets_for(layers(129))
    presses = ["up"] * (speed.bit_length() - 1) + (["space"] if direction > 0 else [Grab(1, False), "b"])
    keys = {0.1 * place: key for place, key in enumerate(presses, 1)} | {9: "q"}
    with decodes() as decoded:
        numbers, shown_at, images, _ = play(file_of(packets, 10), keys, paused=True)
    every = list(range(0, 129, speed))
    assert changes(numbers) == (every if direction > 0 else [0, *every[::-1]])
    assert set(decoded) == set(every) == ancestry(packets, every)
    assert len(decoded) <= len(every) * (1 if direction > 0 else 2) + 1
    assert abs(shown_at[numbers.index(96)] - shown_at[numbers.index(32)]) == pytest.approx(6.4 / speed, abs=0.01)
    assert are_the_pictures(numbers, images, packets)


def test_the_speed_stays_from_1x_to_16x(play):
    keys = dict(enumerate([*"]]]]]", "down", *"[[[[", "q"], 1))
    states = [position.state for position in play(numbered(3), keys, paused=True)[3]]
    assert [state.removeprefix("paused").strip() for state in states] == [
        "",
        "2x",
        "4x",
        "8x",
        "16x",
        "16x",
        "8x",
        "4x",
        "2x",
        "",
        "",
    ]


@pytest.mark.parametrize("links", [layers(50), chain(50, 20)])
def test_playing_backwards_shows_every_frame_and_stops_at_the_start(play, links):
    packets = packets_for(links)
    with decodes() as decoded:
        numbers, _, images, positions = play(file_of(packets, 10), {1: Grab(1, False), 2: "b", 9: "q"}, paused=True)
    assert changes(numbers) == [0, *range(49, -1, -1)]
    assert positions[-1] == (0, "0:00.0 / 0:04.9", "paused")
    assert len(decoded) < 2 * 50
    assert are_the_pictures(numbers, images, packets)


def test_playing_backwards_can_loop(play):
    assert changes(play(numbered(3), {0.15: "b", 0.95: "q"}, loop=True)[0])[:8] == [0, 1, 0, 2, 1, 0, 2, 1]


def test_a_step_past_either_end_changes_nothing(play):
    keys = dict(enumerate([",", ".", ".", ".", ",", ",", ",", "space"], 1))
    assert changes(play(numbered(3), keys, paused=True)[0]) == [0, 1, 2, 1, 0, 1, 2]


def test_the_bar_seeks_and_holds_the_picture_while_it_is_dragged(play):
    keys = {0.15: Grab(0.5, True), 1: Grab(0.25, True), 2: Grab(0.25, False), 2.25: "q"}
    numbers, shown_at, _, positions = play(numbered(81), keys)
    assert numbers == [0, 1, 40, 20, 21, 22, 23]
    assert shown_at[4] == pytest.approx(2, abs=0.03)
    assert positions[2] == (0.5, "0:04.0 / 0:08.0", "")


def test_a_pipe_ignores_the_keys_that_need_a_file_and_has_no_bar(play):
    keys = dict(enumerate(["b", "up", "right", "r", ",", ".", "space"], 1))
    numbers, _, _, positions = play(numbered(5), keys, kind=Pipe, paused=True)
    assert (changes(numbers), set(positions)) == ([0, 1, 2, 3, 4], {None})


@pytest.mark.parametrize(
    ("kind", "keys"), [(io.BytesIO, {1: "space"}), (Pipe, {1: "space"}), (io.BytesIO, {1: Grab(1, False), 2: "b"})]
)
@pytest.mark.parametrize(("hit", "lost"), [(4, range(4, 8)), (9, [9]), (16, range(16, 32))])
def test_damage_costs_only_the_frames_that_depend_on_it(play, kind, keys, hit, lost):
    data = file_of(packets_for(layers(40, 16)), 10)
    with warnings.catch_warnings(record=True, action="always") as caught:
        numbers = play(flipped(records_of(data)[hit].end - 1, 0, data), keys | {9: "q"}, kind=kind, paused=True)[0]
    assert set(range(40)) - set(numbers) == set(lost)
    assert [f" {hit} " in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_a_packet_that_fails_to_decode_is_passed_over(play, kind):
    packets = packets_for(chain(12, 4))
    packets[4] = packets[4][:5]
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert play(file_of(packets, 10), kind=kind)[0] == [0, 1, 2, 3, 8, 9, 10, 11]
    assert "frame 4 is lost" in str(caught[0].message)
    assert len(caught) < 4


@pytest.mark.parametrize("width", [1, 96, 352, 1920])
def test_the_bar_lies_below_the_picture_and_its_knob_is_where_a_click_would_put_it(width):
    picture = np.full((5, width, 3), 200, np.uint8)
    image = bar.with_bar(picture, bar.Position(0.75, "1:02:03.0 / 1:22:44.0", "paused"))
    assert np.array_equal(image[:5], picture)
    assert (bar.fraction_at(-9, width), bar.fraction_at(width + 9, width)) == (0, 1)
    if width > 1:
        knob = (image[5:] == (0, 170, 255)).all(axis=2).sum(axis=0)
        assert bar.fraction_at(np.flatnonzero(knob == knob.max()).mean(), width) == pytest.approx(0.75, abs=0.02)


def test_the_clock_shows_hours_only_if_there_are_any():
    assert [bar.clock(seconds) for seconds in (0, 59.96, 3723.04)] == ["0:00.0", "1:00.0", "1:02:03.0"]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_lossless_frames_play_exactly_and_have_no_overlay(play, kind):
    noise = np.random.default_rng(0).integers(0, 256, (40, 900, 3), np.uint8)
    pictures = np.array([noise + number for number in range(6)])
    data = write_hvq(io.BytesIO(), pictures, lossless=True, fps=10).getvalue()
    numbers, _, images, _ = play(data, {0.25: "t"}, kind=kind)
    assert changes(numbers) == list(range(6))
    assert np.array_equal(images, pictures[numbers])


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_16_bits_are_shown_with_levels_that_only_a_new_frame_moves(play, kind):
    depths = [(1000 + 200 * number + np.arange(48 * 64).reshape(48, 64)).astype(np.uint16) for number in range(5)]
    keys = {0.25: "space", 0.3: "t", 0.4: "t", 0.5: ".", 0.6: ",", 0.7: "i", 0.8: "i", 0.9: "space"}
    numbers, _, images, _ = play(write_hvq(io.BytesIO(), depths, lossless=True, fps=10).getvalue(), keys, kind=kind)
    assert changes(numbers) == ([0, 1, 2, 3, 4] if kind is Pipe else [0, 1, 2, 3, 2, 3, 4])
    colours = FalseColour()
    for number, drawings in itertools.groupby(zip(numbers, images, strict=True), lambda pair: pair[0]):
        expected, drawn = colours.paint(depths[number]), [image for _, image in drawings]
        assert np.array_equal(drawn[0], expected)
        assert np.array_equal(drawn[-1], expected)
