import functools
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from damaged import DATA, DECODED, ENDS, STARTS, flipped, records_of
from helpers import ROOT, clip, hvq, read_hvq, write_hvq
from linked import chain, file_of, layers, packets_for
from players import Player, depths
from videos import ODD_NAME

from hvqcodec.browser import bundle
from hvqcodec.cli import decode
from hvqcodec.errors import HVQError

pytestmark = pytest.mark.usefixtures("folder")


def opened(page, name):
    """With no network, and no other file."""
    address = Path(name).resolve().as_uri()
    page.context.set_offline(True)
    page.context.route(lambda url: url != address, lambda route: route.abort())
    page.goto(address)
    return Player(page)


@pytest.mark.parametrize("name", ["v1-own-codebook", "v1-unfinished", "v2-default", "v2-own-codebook", "v2-exact-bgr"])
def test_a_page_needs_nothing_else(page, name):
    path = ROOT / "tests" / "golden" / f"{name}.hvq"
    hvq("decode", path, "a.html")
    player = opened(page, "a.html")
    assert player.shows(read_hvq(path))
    assert (player.run("el.frameCount"), player.message, page.title()) == (len(read_hvq(path)), "", path.name)


@pytest.mark.parametrize("max_error", [0, 5])
def test_a_page_of_16_bit_frames(page, max_error):
    write_hvq("a.hvq", depths(6), max_error=max_error)
    hvq("decode", "a.hvq", "a.html", "--start", 2)
    assert opened(page, "a.html").shows(read_hvq("a.hvq")[2:])


def test_the_demo_leaves_a_page_that_plays_and_takes_keys(page):
    hvq("demo")
    player = opened(page, "hvq-demo/demo.html")
    player.wait("el.frameNumber > 3")
    page.keyboard.press("Space")
    assert player.run("el.paused")
    assert player.shows(read_hvq("hvq-demo/demo.hvq"), [45])


@pytest.mark.parametrize(
    "source", ["a.hvq", "-", ROOT / "tests" / "golden" / "v1-default.hvq"], ids=["file", "pipe", "format 1"]
)
def test_a_part_starts_at_just_that_frame(page, source):
    write_hvq("a.hvq", clip(20), keyint=3)
    hvq("decode", source, "part.HTM", "--start", 5, "--frames", 4, input=Path("a.hvq").read_bytes())
    player, frames = opened(page, "part.HTM"), read_hvq("a.hvq" if source == "-" else source)[5:9]
    assert player.shows(frames)
    assert player.run("[el.frameCount, el.currentTime]") == [4, pytest.approx(frames[3].time - frames[0].time)]
    assert player.message == ""


@pytest.mark.parametrize(
    ("data", "words", "intact"),
    [(flipped(STARTS[4] + 20), "frames 4 to 7 are lost", [3, 8]), (DATA[: ENDS[5] + 3], "any frames from 6 on", [5])],
    ids=["damaged", "cut"],
)
def test_damage_is_told_by_the_command_and_on_the_page(page, data, words, intact):
    name = "<img src=x onerror=hacked=1> \"'&amp; <!-- {body} é.hvq"
    Path(name).write_bytes(data)
    assert words in hvq("decode", name, "a.html", status=1).message
    assert opened(page, "a.html").shows(DECODED, intact)
    assert page.title() == page.locator("h1").text_content() == name
    assert re.match(rf"{re.escape(name)}: .*{words}", page.locator("body > p").text_content())
    assert page.locator("img").count() == 0


def test_many_losses_are_counted_and_a_part_may_start_among_them(page):
    data = file_of(packets_for(chain(30, 2)))
    spoiled = functools.reduce(lambda data, hit: flipped(hit.end - 1, 0, data), records_of(data)[1:20:2], data)
    hvq("decode", "-", "a.html", "--start", 1, input=spoiled, status=1)
    assert opened(page, "a.html").run("await el.seek(1), [el.frameCount, el.currentTime]") == [29, 0]
    notes = page.locator("body > p").all_text_contents()
    assert len(notes) == 6 and "5 more runs" in notes[4] and "frame 19 is lost" in notes[5]


def test_a_name_that_is_not_text_and_the_folder_stay_out_of_the_page(folder):
    hvq("decode", write_hvq(folder / f"{ODD_NAME}.hvq", clip()), "a.html")
    assert f"<title>{ODD_NAME.encode(errors='replace').decode()}.hvq</title>" in Path("a.html").read_text("utf-8")
    assert folder.name not in Path("a.html").read_text("utf-8")


def test_a_packet_that_does_not_decode_fails_the_command():
    packets = packets_for(layers(9))
    packets[3] = packets[3][:5]
    Path("a.hvq").write_bytes(file_of(packets))
    assert "frame 3 is lost" in hvq("decode", "a.hvq", "a.html", "--frames", 4, status=1).message


def test_too_large_a_video_is_refused_with_the_number_of_frames_that_fit(monkeypatch):
    assert "up to 100 MB" in " ".join(hvq("decode", "--help").stdout.decode().split())
    monkeypatch.setattr("hvqcodec.browser.page.MAX_PAGE_BYTES", 1_000_000)
    write_hvq("a.hvq", clip(10, content="noise") * 12, quality=100)

    def run(*more):
        return CliRunner().invoke(decode.command, ["a.hvq", "a.html", *more]).exception

    error = run()
    assert isinstance(error, HVQError) and "holds 1 MB" in str(error) and "hvq play --browser" in str(error)
    fit = int(re.search(r"--frames (\d+)", str(error))[1])
    assert isinstance(run("--frames", str(fit + 1)), HVQError)
    assert not Path("a.html").exists()
    assert run("--frames", str(fit)) is None
    assert Path("a.html").exists()


def test_an_old_page_stays_unless_there_is_a_new_one_and_leave_to_replace_it():
    write_hvq("a.hvq", clip())
    Path("a.html").write_text("mine")
    assert "already exists" in hvq("decode", "a.hvq", "a.html", status=1).message
    assert "no frames" in hvq("decode", "a.hvq", "a.html", "-y", "--start", 6, status=1).message
    assert Path("a.html").read_text("utf-8") == "mine"


def test_nothing_in_the_script_can_end_its_element():
    assert not re.search(r"</script|<script|<!--", bundle.player_script(), re.IGNORECASE)
