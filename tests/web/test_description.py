"""Hidden frames, metadata and frame data, as the Python reader gives them."""

import io
import json
import re
from pathlib import Path

import pytest
from damaged import DATA, ENDS, RECORDING, STARTS, demuxer_of, flipped, read_despite_damage, records_of
from helpers import ROOT, clip, read_hvq, write_hvq
from players import TO_THE_END, shared_site
from web.harness import compiled_frames, decode_files, described

import hvqcodec
from hvqcodec.file.records import DESCRIPTION, record_bytes


@pytest.fixture(scope="module")
def site(browser):
    with shared_site(browser) as site:
        yield site


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def joined(request, folder):
    """Of three cuts, each of which starts with hidden frames."""
    source = ROOT / "tests" / "golden" / "v1-fast-coarse.hvq"
    if request.param == 2:
        source = write_hvq("a.hvq", clip(12, 24, 20), keyint=12)
    for number, (start, stop) in enumerate(((3, 6), (2, 3), (5, 8))):
        hvqcodec.cut(source, f"{number}.hvq", start, stop)
    hvqcodec.join(["0.hvq", "1.hvq", "2.hvq"], "all.hvq")
    data = Path("all.hvq").read_bytes()
    assert len(demuxer_of(data).numbering.runs) == 3
    return data


def test_hidden_frames_are_neither_shown_nor_counted(site, joined):
    player, frames = site.play(joined), read_hvq(io.BytesIO(joined))
    assert player.shows(frames, [6, 0, 3, 4, 2, 1, 5])
    assert player.run("el.frameCount") == len(frames) == 7
    for key, number in (*((",", each) for each in (4, 3, 2, 1, 0, 0)), *((".", each) for each in (1, 2, 3, 4))):
        player.element.press(key)
        player.wait(f"el.frameNumber === {number} && Math.abs(el.currentTime - {frames[number].time}) < 1e-6")
    for number, time in ((2, frames[3].time - 0.001), (3, frames[3].time)):
        player.run("new Promise((seeked) => (el.addEventListener('seeked', seeked), el.currentTime = value))", time)
        assert player.run("el.frameNumber") == number
    player.run("el.seek(0)")
    player.log()
    player.run(TO_THE_END)
    shown = [number for number, *_ in player.run("el.log")]
    assert shown == sorted({*shown, 6}) and shown[0] > 0 and player.message == ""


def test_damage_among_hidden_frames_costs_what_it_costs_in_python(site, joined):
    files = [flipped(record.end - 1, 0, joined) for record in records_of(joined, side=True)]
    assert [each["frames"] for each in decode_files(site, files)] == list(map(compiled_frames, files))


def test_losses_are_named_by_the_numbers_on_show(site, joined):
    data = flipped(next(each for each in records_of(joined) if each.shown == 3).end - 1, 0, joined)
    player = site.play(data)
    player.run(f"await el.seek(2), el.playbackRate = 0.5, {TO_THE_END}")
    assert player.message.endswith(re.search("; frame.*", read_despite_damage(io.BytesIO(data))[2][0])[0])


def test_metadata_and_frame_data_even_if_the_first_record_is_damaged(site, folder):
    metadata, values = {"title": "<b>é\U0001f600", "list": [1.5, None, {}]}, [{"a": [1]}, None, "x", 0, False] * 3
    with hvqcodec.open("a.hvq", "w", metadata=metadata, keyint=4, quality=100) as video:
        for frame, value in zip(clip(15, content="noise"), values, strict=True):
            video.write(frame, data=value)
    hvqcodec.cut("a.hvq", "cut.hvq", 2)
    data = Path("cut.hvq").read_bytes()
    intact, *damaged = described(site, [data, flipped(40, 0, data), flipped(41, 6, data), flipped(50, 0, data)])
    assert intact == {"metadata": metadata, "data": values[2:], "complaints": []}
    assert all(each == intact | {"complaints": ["the file is damaged"]} for each in damaged)


def track(**members):
    return {"tracks": [{"codec": "aac", "rate": 8000, "channels": 1} | members]}


def nested(depth):
    return {"metadata": json.loads('{"a":' * depth + "0" + "}" * depth)}


VALID = [
    {"unknown": 1},
    {"hidden": [[0, 1], [2, 2**53 - 2]]},
    {"start": [2**53, -(2**53)], "segment": [0, -1]},
    nested(64),
    track(rate=2**24, channels=255, setup="AAA=", layout="mono", bit_rate=0, default=True, tags={"a": "b"}, more=[]),
    {"tracks": track()["tracks"] * 64},
]
MALFORMED = [
    *(b"", b"{", b"[]", b"null", b'\xef\xbb\xbf{"a":1}', b'{"a":"\xff"}', b'{"a":1e999}', b'{"a":NaN}', b"[" * 99999),
    *({name: value} for name in ("metadata", "tracks", "hidden") for value in (None, "", 0)),
    *({"hidden": [run]} for run in ([0, 0], [-1, 2], [0], [0, 1, 2], [0.5, 1], [True, 1], ["0", 1], [1, 2**53], 3)),
    *({name: pair} for name in ("start", "segment") for pair in (None, 0, [0], [0, 1, 2], [0.5, 1], [0, -(2**54)])),
    *({"hidden": runs} for runs in ([[0, 1], [1, 1]], [[5, 1], [0, 1]])),
    *(track(codec=""), track(codec=1), track(rate=0), track(rate=2**24 + 1), track(channels=256), track(layout=None)),
    *(track(setup=text) for text in ("AAA", "AA A", "A===", "AA==AAAA", 1)),
    *(track(bit_rate=2**31), track(default=1), track(tags=[]), track(tags={"a": 1})),
    *({"tracks": tracks} for tracks in ([{}], [None], track()["tracks"] * 65)),
    *({"metadata": []}, nested(65)),
]


def test_a_malformed_description_is_damage_that_costs_no_frame(site):
    bodies = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in VALID + MALFORMED]
    files = [RECORDING[: STARTS[0]] + record_bytes(DESCRIPTION, body) + DATA[STARTS[0] : ENDS[2]] for body in bodies]
    for number, (data, found) in enumerate(zip(files, decode_files(site, files), strict=True)):
        assert bool(found["complaints"]) == demuxer_of(data).description_lost == (number >= len(VALID)), bodies[number]
        assert found["frames"] == compiled_frames(data) and found["frames"]
