"""<hvq-video> as its viewers and their scripts meet it."""

import io
import itertools
from fractions import Fraction

import numpy as np
import pytest
from helpers import ROOT, clip, numbered, read_hvq
from players import PACKAGE, TO_THE_END, Player, hvq_bytes, send

from hvqcodec import Frame, triples
from hvqcodec.media import drawing


def timed(times):
    return hvq_bytes([Frame(*frame.planes, time) for frame, time in zip(numbered(len(times)), times, strict=True)])


@pytest.fixture
def player(site):
    """Of 100 frames, one each second, at its first."""
    player = site.play(hvq_bytes(numbered(100), fps=1))
    player.wait("el.frameNumber === 0")
    return player


def test_the_canvas_has_each_golden_frame_at_its_own_size(site):
    for path in sorted((ROOT / "tests" / "golden").glob("*.hvq")):
        player, frames = site.play(path.read_bytes()), read_hvq(path)
        assert player.shows(frames, [len(frames) - 1, 0, len(frames) // 2]), path.name
        assert (player.run("el.frameCount"), player.message) == (len(frames), "")


def test_each_matrix_and_range(site):
    (noise,) = clip(1, 127, 65, "noise")
    for matrix, full_range in itertools.product(("bt601", "bt709", "bt2020"), (False, True)):
        frame = Frame(*noise.planes, matrix=matrix, full_range=full_range)
        assert site.play(hvq_bytes([frame], quality=100)).shows([frame])


@pytest.mark.parametrize(("aspect", "shape"), [(None, 1.5), (Fraction(2), 3), (Fraction(1, 3), 0.5)])
def test_the_picture_keeps_its_shape_and_the_controls_fit(site, aspect, shape):
    player = site.play(hvq_bytes(clip(2, 600, 400), aspect=aspect))
    assert player.picture(0).shape == (400, 600, 3)
    for width, height in ((1400, 900), (320, 600), (900, 560)):
        site.page.set_viewport_size({"width": width, "height": height})
        whole, picture = player.element.bounding_box(), player.part("picture").bounding_box()
        assert picture["width"] / picture["height"] == pytest.approx(shape, rel=0.01)
        assert whole["width"] <= width and whole["height"] <= height
        parts = [player.part(name).bounding_box() for name in ("play", "back", "on", "speed", "loop", "tree", "full")]
        assert len({part["y"] for part in parts}) == 1
        for part in (picture, *parts):
            assert whole["x"] <= part["x"] and part["x"] + part["width"] <= whole["x"] + whole["width"] + 0.5
            assert whole["y"] <= part["y"] and part["y"] + part["height"] <= whole["y"] + whole["height"] + 0.5


@pytest.mark.parametrize(
    ("attributes", "size"),
    [
        ({}, (600, 460)),
        ({"style": "display: block"}, (984, 716)),
        ({"style": "display: block; width: 100%; max-height: 300px"}, (984, 300)),
        ({"style": "width: auto; height: 100px"}, (600, 100)),
        ({"style": "width: fit-content; height: 900px"}, (600, 900)),
        ({"width": "450"}, (450, 360)),
        ({"width": "50%", "height": "200"}, (492, 200)),
    ],
)
def test_a_page_may_size_it(site, attributes, size):
    player = site.play(hvq_bytes(clip(1, 600, 400)), **attributes)
    player.run("el.seek(0)")
    for box in (player.element.bounding_box(), player.part("player").bounding_box()):
        assert (box["width"], box["height"]) == size
    assert player.part("picture").bounding_box()["height"] == pytest.approx(min(size[0] / 1.5, size[1] - 60), abs=1)


def test_it_keeps_its_look_in_another_document(player):
    frame = "document.body.appendChild(document.createElement('iframe')).contentDocument"
    assert player.run(f"{frame}.body.append(el), await el.seek(3), getComputedStyle(el).display") == "inline-block"


def test_slowing_down_drops_the_frames_that_were_chosen_for_speed(site):
    player = site.play(hvq_bytes(numbered(250) * 8))
    player.run("el.playbackRate = 16, el.loop = true, el.play()")
    player.wait("el.frameNumber > 40")
    player.log()
    player.run("el.playbackRate = 1 / 16, el.log.length = 0")
    player.wait("el.log.length >= 3")
    assert player.run("el.log[2][0] - el.log[1][0]") < 4  # at 16x it was 8


def test_no_frame_comes_before_its_time(site):
    times = [7.0, 7.05, 7.6, 7.6, 7.65, 8.0]
    player = site.play(timed(times))
    player.wait("el.frameNumber === 0")
    player.log()
    began = player.run("performance.now() / 1000")
    player.run(TO_THE_END)
    log = player.run("el.log")
    assert [number for number, *_ in log] == sorted({number for number, *_ in log} | {5})
    assert all(times[number] - 7 <= position + 1e-6 <= clock - began + 0.01 for number, position, clock in log)
    assert player.run("[el.paused, el.currentTime, el.duration]") == [True, *[pytest.approx(1 + 1 / 30)] * 2]


def test_the_speed_scales_the_clock_and_frames_keep_up_with_it(site):
    site.page.clock.install()
    player = site.play(timed([0, 4, 8, 1000]))
    player.run("el.seek(0)")
    site.page.clock.pause_at(site.page.evaluate("Date.now() / 1000") + 1)
    player.part("speed").select_option("4")
    player.run("el.play()")
    while player.run("el.frameNumber") < 2:
        before = player.run("el.currentTime")
        site.page.clock.fast_forward(200)
        assert player.run("el.currentTime") - before in (0, pytest.approx(0.8))  # 0 while it waits for a frame
        assert player.run("el.frameNumber") <= player.run("el.currentTime + 1e-6") // 4
    assert player.run("el.currentTime") < 20


def test_play_pause_and_the_end(player):
    player.run(
        "el.events = [], value.map((name) => el.addEventListener(name, () => el.events.push(name)))",
        ["play", "pause", "ended"],
    )
    for press in (player.part("play").click, player.part("stage").click, lambda: player.element.press("Space")):
        for paused in (False, True):
            press()
            assert player.run("el.paused") == paused
            assert player.part("play").get_attribute("aria-label") == ("Play" if paused else "Pause")
    player.run(f"await el.seek(99), el.playbackRate = 16, {TO_THE_END}")
    assert player.run("[el.events, el.frameNumber]") == [["play", "pause"] * 4 + ["ended"], 99]
    player.run("el.playbackRate = 1, el.play()")
    player.wait("el.frameNumber < 50 && !el.paused")


def test_loop_and_autoplay(site):
    player = site.play(hvq_bytes(numbered(4)), autoplay="")
    player.wait("el.frameNumber === 3 && el.paused")
    player.part("loop").click()
    assert player.run("el.hasAttribute('loop')") and player.part("loop").get_attribute("aria-pressed") == "true"
    player.log()
    player.run("el.play()")
    player.wait("el.log.filter(([number]) => !number).length > 3 && !el.paused")


def test_steps_and_keys(player):
    for keys, number in (
        ("....", 4),
        (",,,,,,", 0),
        (["ArrowRight", "d", "."], 11),
        (["ArrowLeft"], 6),
        (["End", ".", ","], 98),
        ("..", 99),
        (["Home"], 0),
        (["End", ",", ","], 97),
        (["r", "ArrowRight", ",", ","], 3),
    ):
        for key in keys:
            player.element.press(key)
        player.wait(f"el.frameNumber === {number} && el.currentTime === {number}")
        assert player.part("number").text_content() == f"frame {number}"
    for name, number in (("on", 4), ("on", 5), ("back", 4)):
        player.part(name).click()
        player.wait(f"el.frameNumber === {number}")
    assert player.part("clock").text_content() == "0:04 / 1:40"
    for key in ("ArrowUp", "]", "]", "ArrowDown", "l", "t", "Control+l"):
        player.element.press(key)
    assert player.run("[el.playbackRate, el.loop, el.quadtree, el.paused]") == [4, True, True, True]
    assert player.part("speed").input_value() == "4"


def test_keys_that_come_faster_than_frames_all_count(player):
    player.run("value.forEach((key) => el.dispatchEvent(new KeyboardEvent('keydown', { key })))", list("d...,d,,,a"))
    player.wait("el.frameNumber === 4 && el.currentTime === 4 && !el.shadowRoot.querySelector('#status').textContent")


@pytest.mark.parametrize("playing", [False, True])
def test_the_bar_scrubs_while_it_is_held(player, playing):
    mouse, bar = player.page.mouse, player.part("bar").bounding_box()
    player.run("value && el.play()", playing)
    player.run("document.body.onpointerup = (event) => event.stopPropagation()")
    mouse.move(bar["x"] + 1, bar["y"] + bar["height"] / 2)
    mouse.down()
    for share, low, high in ((0.5, 47, 52), (1.2, 99, 99), (0.8, 78, 83), (0.25, 21, 27)):
        mouse.move(bar["x"] + share * bar["width"], bar["y"] + 40, steps=4)
        landed = "el.frameNumber === Math.min(99, el.currentTime | 0)"
        player.wait(f"el.frameNumber >= {low} && el.frameNumber <= {high} && {landed}")
        assert abs(int(player.picture()[0, 0, 0]) - player.run("el.frameNumber")) <= 2
    held = player.run("el.currentTime")
    assert player.run("await new Promise((later) => setTimeout(later, 100)), el.currentTime") == held
    mouse.up()
    assert player.run("el.paused") != playing
    player.wait(f"el.currentTime {'>' if playing else '==='} {held}")


def test_full_screen(player):
    player.part("full").click()
    player.wait("document.fullscreenElement === el && el.clientWidth === innerWidth && el.canvas.clientWidth > 900")
    player.page.keyboard.press("f")
    player.wait("!document.fullscreenElement && el.clientWidth === 320")


def test_the_quadtree_is_that_of_the_window_and_stays_off_the_canvas(site, folder):
    (folder / "a.hvq").write_bytes(data := hvq_bytes(clip(6, 352, 288)))
    player, frames = site.play(data, quadtree=""), read_hvq("a.hvq")
    lines = "[...el.shadowRoot.getElementById('quadtree').getContext('2d').getImageData(0, 0, 352, 288).data].join()"
    for number in (0, 5, 2):
        assert player.shows(frames, [number])
        found = np.array(player.run(lines).split(","), np.uint8).reshape(288, 352, 4)[..., 2::-1]
        expected = drawing.quadtree(np.zeros((288, 352, 3), np.uint8), triples.read("a.hvq", number))
        assert np.array_equal(found, expected)
    player.part("tree").click()
    assert not player.part("quadtree").is_visible()
    player.run("await el.seek(1), el.quadtree = true")
    player.wait("el.shadowRoot.getElementById('quadtree').width === 352")
    player.run("el.style.width = '704px'")
    player.wait("el.shadowRoot.getElementById('quadtree').width === 704")


def test_seeking_waits_for_loading_and_pauses(site):
    data = hvq_bytes(clip(9))
    script = """async (src) => {
        const el = Object.assign(document.createElement("hvq-video"), { src, autoplay: true }), before = el.frameCount;
        await el.seek(7);
        document.body.append(el);
        return [before, el.frameCount, el.frameNumber, el.paused];
    }"""
    assert site.page.evaluate(script, site.add(data)) == [0, 9, 7, True]
    assert np.array_equal(Player(site.page).picture(), read_hvq(io.BytesIO(data))[7].to_rgb())


def test_seeks_that_overtake_each_other_all_settle_and_the_last_wins(player):
    assert player.run("await Promise.all([90, 3, 55, 20].map((number) => el.seek(number))), el.frameNumber") == 20


@pytest.mark.parametrize("number", [-1, 100, 1.5, "7", None])
def test_a_frame_that_does_not_exist_is_refused(player, number):
    assert "the video has 100" in player.failure(number)
    assert player.run("[el.frameNumber, el.error]") == [0, None]


def test_a_new_source_takes_the_place_of_the_old(site, player):
    data = hvq_bytes(clip(3, 50, 30))
    overtaken = "await Promise.all([el.seek(50).catch((error) => error.name), el.src = value])"
    assert player.run(overtaken, site.add(data))[0] == "AbortError"
    assert player.shows(read_hvq(io.BytesIO(data)))
    assert (player.run("el.frameCount"), player.message) == (3, "")


def test_leaving_the_page_ends_the_worker_and_coming_back_finds_the_frame(player):
    player.run("el.seek(42)")
    (worker,) = player.page.workers
    with worker.expect_event("close"):
        player.run("window.kept = el, el.remove()")
    player.page.evaluate("async () => (document.body.append(kept), kept.remove(), await 0, document.body.append(kept))")
    player.wait("el.frameNumber === 42")


WATCH = """(script) => {
    const el = window.el = document.createElement("hvq-video");
    el.events = [];
    for (const name of ["loadedmetadata", "seeked"]) el.addEventListener(name, () => el.events.push(name));
    document.body.replaceChildren(el);
    return eval(script);
}"""


def test_loading_is_not_a_seek(site):
    site.page.evaluate(WATCH, f"el.src = '{site.add(hvq_bytes(numbered(9)))}'")
    player = Player(site.page)
    player.wait("el.frameNumber === 0")
    assert player.run("await new Promise((later) => setTimeout(later, 50)), el.events") == ["loadedmetadata"]


@pytest.mark.parametrize("script", ["el.src = '{}', el.currentTime = 4.5", "el.currentTime = 4.5, el.src = '{}'"])
def test_a_time_that_is_set_before_loading_reads_back_and_is_where_it_starts(site, script):
    assert site.page.evaluate(WATCH, script.format(site.add(hvq_bytes(numbered(9), fps=1))) + ", el.currentTime") == 4.5
    player = Player(site.page)
    player.wait("el.events.length === 2")
    assert player.run("[el.events, el.frameNumber, el.currentTime]") == [["loadedmetadata", "seeked"], 4, 4.5]


def test_it_needs_nothing_that_came_after_safari_16(site):
    """A worker has globals of its own, so its first module takes them away too."""
    without = b"delete AbortSignal.any; delete URL.canParse;\n"
    worker = without + (PACKAGE / "web" / "worker" / "main.js").read_bytes()
    site.videos["web/worker/main.js"] = lambda request: send(request, worker, Content_Type="text/javascript")
    site.page.evaluate(without.decode())
    assert site.play(hvq_bytes(numbered(9))).failure(5) is None
