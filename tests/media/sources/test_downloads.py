"""HTTP's own ways to lose frames, playlists, and certificates."""

import gzip
import hashlib
import itertools
import os
import re
import ssl
import time
from pathlib import Path

import pytest
import trustme
from helpers import clip, hvq, same, y4m_bytes
from servers import PASSWORD, chunked, download, files, http_server, jpeg_camera, rtsp_server
from videos import FAST_START, FRAGMENTED, attempt, decoded_by_pyav, encoded, video_bytes, write_video

import hvqcodec
from hvqcodec.media.sources.opening import open_source

pytestmark = pytest.mark.usefixtures("folder")
BROADCAST = video_bytes("mpegts")
AUTHORITY = trustme.CA()


@pytest.mark.parametrize("closing", [{}, {"Connection": "close"}])
@pytest.mark.parametrize("ending", [b"", b"3e7\r\n", b"3"], ids=["between chunks", "in a chunk", "in a size"])
@pytest.mark.parametrize(
    ("form", "options"),
    [("mpegts", {}), ("h264", {}), ("mjpeg", {"codec": "mjpeg"}), ("flv", {}), ("mp4", {"muxer": FRAGMENTED})],
)
def test_a_chunked_download_that_is_cut_is_an_error_that_keeps_its_frames(form, options, ending, closing):
    data = video_bytes(form, **options)
    with http_server(chunked(data[: len(data) // 2], ending, **closing)) as url:
        outcome = attempt(url)
    assert ("cut short" in str(outcome.error), 15 < len(outcome.frames) < 35) == (True, True)


@pytest.mark.parametrize("data", [BROADCAST, video_bytes("matroska"), video_bytes("mp4")], ids=["ts", "mkv", "mp4"])
def test_a_whole_chunked_download_is_no_error(data):
    with http_server(chunked(data)) as url:
        assert len(encoded(url).frames) == 50


def test_a_server_that_sends_a_little_of_each_range_is_asked_for_the_rest():
    data = Path(write_video("a.mp4", muxer=FAST_START)).read_bytes()

    def respond(request):
        start = int(re.search(r"\d+", request.headers["Range"])[0])
        download(data, ranges=True, stop=start + 3000)(request)

    with http_server(respond) as url:
        assert same(encoded(url).frames, decoded_by_pyav("a.mp4"))


@pytest.mark.parametrize("mark", ["ETag", "Last_Modified"])
def test_a_download_is_not_resumed_from_another_version_of_the_file(mark):
    data, versions = y4m_bytes(clip(20)), itertools.count()

    def respond(request):
        start = request.start
        request.start = lambda status, **headers: start(status, **headers, **{mark: next(versions)})
        download(data, ranges=True, stop=len(data) // 2 if request.headers["Range"] == "bytes=0-" else None)(request)

    with http_server(respond) as url:
        outcome = attempt(url)
    assert ("cut short" in str(outcome.error), len(outcome.frames)) == (True, 9)


def test_capitals_spaces_redirections_cookies_and_gzip():
    def respond(request):
        if request.path == "/a%20%C3%A9?x=1":
            return request.start(302, Location="/there", Set_Cookie="key=1", Content_Length=0)
        assert (request.path, request.headers["Cookie"]) == ("/there", "key=1")
        chunked(gzip.compress(BROADCAST), Content_Encoding="gzip")(request)

    with http_server(respond, "a é?x=1") as url:
        assert len(encoded(url.replace("http", "HTTP")).frames) == 50
    with rtsp_server(9) as (url, _):
        assert len(encoded(url.replace("rtsp", "Rtsp")).frames) == 9


def test_a_camera_that_wants_a_digest_gets_one():
    def digest(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    def respond(request):
        proof = digest(digest("me", "camera", f"{PASSWORD}@"), "once", digest("GET", "/video"))
        if proof in (request.headers["Authorization"] or ""):
            return jpeg_camera([0.01] * 3)(request)
        request.start(401, WWW_Authenticate='Digest realm="camera", nonce="once"', Content_Length=0)

    with http_server(respond) as url:
        assert len(encoded(url.replace("//", f"//me:{PASSWORD}%40@")).frames) == 3


def write_playlist(**muxer):
    return write_video("a.m3u8", muxer={"hls_time": "0.4", "hls_list_size": "0"} | muxer)


@pytest.mark.parametrize(
    "muxer",
    [
        {},
        {"hls_segment_type": "fmp4"},
        {"hls_flags": "single_file"},
        {"hls_segment_type": "fmp4", "hls_flags": "single_file"},
        {"hls_enc": "1", "hls_enc_key": "0123456789abcdef", "hls_enc_key_url": "a.key"},
    ],
    ids=str,
)
def test_a_playlist_gives_its_segments(muxer):
    write_playlist(**muxer)
    Path("all").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n")
    for name in ("a.m3u8", "all"):
        with http_server(files, name) as url:
            assert same(encoded(url, frames=99).frames, decoded_by_pyav(write_video("b.ts")))


@pytest.mark.parametrize("number", [2, 4])
@pytest.mark.parametrize("fault", ["missing", "cut", "empty"])
def test_a_segment_that_does_not_arrive_is_an_error(fault, number):
    write_playlist()

    def respond(request):
        if request.path != f"/a{number}.ts":
            files(request)
        elif fault != "cut":
            request.start(404 if fault == "missing" else 200, Content_Length=0)
        else:
            chunked(Path(f"a{number}.ts").read_bytes()[: 188 * 12], b"")(request)

    with http_server(respond, "a.m3u8") as url:
        outcome = attempt(url)
    assert (bool(outcome.error), 40 <= len(outcome.frames) < 50) == (True, True)


@pytest.mark.parametrize("number", [0, 2, 4])
def test_an_empty_segment_of_a_local_playlist_is_an_error(number):
    write_playlist()
    os.truncate(f"a{number}.ts", 0)
    outcome = attempt("a.m3u8")
    assert (bool(outcome.error), len(outcome.frames)) == (True, 40)


def test_a_playlist_whose_clock_starts_again_is_not_cut_short():
    for name in "ab":
        write_video(f"{name}.ts")
    entries = "#EXT-X-DISCONTINUITY\n".join(f"#EXTINF:2,\n{name}.ts\n" for name in "abab")
    Path("a.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{entries}#EXT-X-ENDLIST\n")
    assert encoded("a.m3u8").duration == pytest.approx(8)


def test_a_playlist_from_a_server_opens_no_local_file(folder):
    write_playlist()
    Path("a.m3u8").write_text(Path("a.m3u8").read_text().replace("a1.ts", (folder / "a1.ts").as_uri()))
    with http_server(files, "a.m3u8") as url:
        outcome = attempt(url)
    assert (len(outcome.frames), "10 frames are lost" in str(outcome.error)) == (40, True)


def live_playlist(last):
    """Segments of 3 s: three at first, which is more than FFmpeg studies, and then a fourth, followed by `last`."""
    write_video("a.m3u8", 48, rate=4, options={"g": "12"}, muxer={"hls_time": "3"})
    whole, asked = Path("a.m3u8").read_text(), []

    def respond(request):
        if request.path != "/a.m3u8":
            return files(request)
        asked.append(time.perf_counter())
        text = whole.replace("#EXT-X-ENDLIST", last) if asked[-1] > asked[0] + 2 else whole.rpartition("#EXTINF")[0]
        download(text.encode())(request)

    return respond


@pytest.mark.parametrize("last", ["#EXT-X-ENDLIST", ""])
def test_a_live_playlist_has_stalled_only_once_a_segment_is_overdue(last):
    with http_server(live_playlist(last), "a.m3u8") as url:
        outcome = attempt(url, timeout=0.8)
    assert len(outcome.frames) == 48
    assert outcome.error is None if last else "stalled" in str(outcome.error)


def tls_for(host):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    AUTHORITY.issue_cert(host).configure_cert(context)
    return context


@pytest.fixture
def trusted(folder, monkeypatch):
    AUTHORITY.cert_pem.write_to_path("authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(folder / "authority.pem"))


@pytest.fixture(params=["file", "playlist", "rtsp", "opencv"])
def serve(request):
    """Gives a URL and the options to read it with."""
    write_playlist(), write_video("a.mp4")

    def serve(tls):
        if request.param == "rtsp":
            return rtsp_server(tls=tls), {}
        server = http_server(files, "a.m3u8" if request.param == "playlist" else "a.mp4", tls)
        return server, {"reader": "opencv"} if request.param == "opencv" else {}

    return serve


def address(served):
    return served if isinstance(served, str) else served[0]


@pytest.mark.parametrize("policy", ["warn", "refuse"])
def test_a_good_certificate_passes_in_silence(serve, trusted, policy, recwarn):
    server, options = serve(tls_for("127.0.0.1"))
    with server as served:
        assert len(encoded(address(served), bad_certificate=policy, **options).frames) == 50
    assert not recwarn


@pytest.mark.parametrize("fault", ["unknown authority", "another host's"])
def test_a_bad_certificate_is_warned_of_or_refused_or_accepted(serve, fault, request, recwarn):
    if fault == "another host's":
        request.getfixturevalue("trusted")
    server, options = serve(tls_for("127.0.0.1" if fault == "unknown authority" else "camera.test"))
    with server as served:
        url = address(served)
        assert (len(encoded(url, bad_certificate="accept", **options).frames), len(recwarn)) == (50, 0)
        assert len(encoded(url, **options).frames) == 50
        assert ["certificate of 127.0.0.1" in str(warning.message) for warning in recwarn] == [True]
        with pytest.raises(OSError, match="certificate"):
            attempt(url, bad_certificate="refuse", **options)
        with pytest.raises(OSError, match="certificate"), open_source(url, **options):
            pass  # as a new entry point would


@pytest.mark.parametrize("way", ["redirection", "playlist"])
def test_a_bad_certificate_is_found_behind_a_good_link(way):
    write_playlist()
    with http_server(files, "", tls_for("127.0.0.1")) as hidden:
        Path("b.m3u8").write_text(re.sub(r"a\d\.ts", hidden + r"\g<0>", Path("a.m3u8").read_text()))
        redirect = lambda request: request.start(302, Location=f"{hidden}a0.ts", Content_Length=0)  # noqa: E731
        with http_server(files if way == "playlist" else redirect, "b.m3u8") as url:
            with pytest.warns(UserWarning, match="certificate") as caught:
                assert encoded(url).frames
            assert len(caught) == 1
            with pytest.raises(OSError, match="certificate"):
                attempt(url, bad_certificate="refuse")


def test_the_commands_warn_of_a_certificate_and_show_no_password():
    with http_server(download(BROADCAST, guarded=True), tls=tls_for("127.0.0.1")) as url:
        url = url.replace("//", f"//me:{PASSWORD}@")
        refused = hvq("encode", url, "a.hvq", "--bad-certificate", "refuse", status=1).message
        assert not os.path.exists("a.hvq")
        messages = [refused, hvq("encode", url, "a.hvq").message, hvq("compare", url, "a.hvq").message]
    assert [("certificate" in message, PASSWORD in message) for message in messages] == [(True, False)] * 3
    with pytest.raises(ValueError, match="warn, refuse, accept"):
        hvqcodec.encode_file("a.hvq", "b.hvq", bad_certificate=False)
