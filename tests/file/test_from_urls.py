"""A reader of a file on a web server."""

import contextlib
import functools
import io
import multiprocessing
import pickle
import select
import socket
import ssl
import traceback
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import trustme
from helpers import Pipe, needs_fork, write_hvq
from servers import PASSWORD, Bucket, chunked, http_server

import hvqcodec
from hvqcodec import DamageError, HVQError
from hvqcodec.support import range_cache, remote_file

COUNT = 600
IMAGES = np.random.default_rng(0).integers(0, 256, (COUNT, 40, 48), np.uint8)  # noise, so all frames are of one size


@functools.cache
def stored(keyint=2, step=1):
    return write_hvq(io.BytesIO(), IMAGES[::step], keyint=keyint, quality=100).getvalue()


def is_right(video, numbers):
    return np.array_equal(video.take(numbers, "grey"), IMAGES[numbers])


def answer(status, **headers):
    return lambda request: request.start(status, Content_Length=0, **headers)


def drop(request):
    request.close_connection = True


def stall(request):
    select.select([request.connection], [], [], 30)  # until the client leaves


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setattr(remote_file, "time", types.SimpleNamespace(sleep=(pauses := []).append))
    return pauses


@pytest.fixture
def tls(folder, monkeypatch):
    """For a server that is trusted."""
    (authority := trustme.CA()).issue_cert("127.0.0.1").configure_cert(tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    authority.cert_pem.write_to_path("authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", "authority.pem")
    return tls


@contextlib.contextmanager
def opened(data, name="a.hvq", ranges=True, **options):
    with (bucket := Bucket(data, ranges)).serving(name) as url, hvqcodec.open(url, **options) as video:
        yield bucket, video


@pytest.mark.parametrize("keyint", [2, 60])
def test_a_frame_costs_one_request_for_its_gop(keyint):
    with opened(stored(keyint)) as (bucket, video):
        gop = 1.05 * len(bucket.data) * keyint / COUNT
        assert bucket.cost() == (1, 4096)
        assert (len(video), bucket.cost()) == (COUNT, (1, 4096))
        for numbers in ([301], [59], [421, 181, 420, 541]):
            assert is_right(video, numbers)
            requests, size = bucket.cost()
            assert requests == len({number // keyint for number in numbers}) and size < requests * gop
        assert is_right(video, [300]) and bucket.cost() == (0, 0)
        assert len(bucket.connections) == 1


@pytest.mark.parametrize("keyint", [2, 60])
@pytest.mark.parametrize("start", [0, 300])
def test_reading_in_order_takes_few_requests_and_each_byte_once(keyint, start):
    with opened(stored(keyint)) as (bucket, video):
        assert np.array_equal([*video.images(start, "grey")], IMAGES[start:])
        requests, size = bucket.cost()
        assert requests <= (14 if start else 5) and size <= len(bucket.data) * (1 - start / COUNT) + 9000 * bool(start)


def test_readers_share_connections_and_the_last_closes_them():
    with (bucket := Bucket(stored())).serving() as url:
        with hvqcodec.open(url) as one, hvqcodec.open(url) as other:
            assert is_right(one, [9]) and is_right(other, [99])
            (connection,) = bucket.connections
        with contextlib.suppress(OSError):  # the server's end is closed already
            assert connection.recv(1) == b""
        with pytest.raises(ValueError, match="closed"):
            one[0]


@pytest.mark.parametrize("fault", ["drop", "stall", "short", "empty", 408, 429, 500, 502, 503, 504])
def test_a_fault_that_passes_costs_nothing(fault, monkeypatch):
    monkeypatch.setattr(remote_file, "_TIMEOUTS", (0.03, 30, 30) if fault == "stall" else (30,) * 3)
    bucket = Bucket(stored(60))
    cuts = {name: functools.partial(bucket.send, share=share) for name, share in (("short", 0.5), ("empty", 0))}
    faults = [({"drop": drop, "stall": stall} | cuts).get(fault) or answer(fault)] * (1 if fault == "stall" else 3)
    bucket.faults += faults
    with bucket.serving() as url, hvqcodec.open(url) as video:
        for check in (lambda: len(video) == COUNT, lambda: is_right(video, [333])):
            bucket.faults += faults
            assert check()
        bucket.faults += faults
        assert np.array_equal([*video.images(0, "grey")], IMAGES) and not bucket.faults


def test_pauses_grow_and_follow_the_servers_wish_and_an_idle_connection_may_be_closed(pauses):
    with opened(stored()) as (bucket, video):
        bucket.hang_up()
        assert (len(video), pauses) == (COUNT, [])
        bucket.faults += [answer(503)] * 3 + [answer(429, Retry_After=9)]
        assert is_right(video, [77])
        assert pauses == pytest.approx([0.1, 0.2, 0.4, 9], rel=0.26)


def test_a_server_that_always_breaks_off_is_asked_for_the_rest():
    with opened(stored(60)) as (bucket, video):
        bucket.faults += [functools.partial(bucket.send, share=0.1)] * 999
        assert is_right(video, [350])


@pytest.mark.parametrize(("fault", "cause", "tries"), [(answer(503), "503", 8), (answer(403), "403", 1)])
def test_a_lasting_fault_is_no_damage_and_shows_no_secret_and_the_reader_recovers(fault, cause, tries):
    with opened(stored(), f"a.hvq?Signature={PASSWORD}", on_damage="skip") as (bucket, video):
        for use in (len, lambda video: video[301], lambda video: [*video.images(0, "grey")]):
            bucket.faults, _ = [fault] * 99, bucket.cost()
            with pytest.raises(OSError, match=cause) as caught:
                use(video)
            assert isinstance(caught.value, HVQError) and not isinstance(caught.value, DamageError)
            assert bucket.cost()[0] == tries and not caught.value.__context__
            assert PASSWORD not in "".join(traceback.format_exception(caught.value)) + repr(video)
            bucket.faults = []
            assert len(video) == COUNT
        assert is_right(video, [301]) and not video.lost


def test_a_silent_server_is_given_up_and_one_that_is_not_there_at_once(monkeypatch, pauses):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionRefusedError):
            hvqcodec.open(f"http://127.0.0.1:{unheard.getsockname()[1]}/a.hvq")
    assert not pauses
    monkeypatch.setattr(remote_file, "_TIMEOUTS", (0.01,) * 3)
    with http_server(stall) as url, pytest.raises(TimeoutError):
        hvqcodec.open(url)
    assert len(pauses) == 2


@pytest.mark.parametrize("marks", [[], ["ETag"], ["Last_Modified"], ["ETag", "Last_Modified"]], ids=str)
def test_a_file_that_is_replaced_is_noticed_by_its_size_or_by_its_first_mark(marks):
    bucket, size = Bucket(stored()), len(stored())
    bucket.headers = dict.fromkeys(marks, "old")
    with bucket.serving() as url, hvqcodec.open(url) as video:
        assert is_right(video, [9])
        bucket.data = stored(2, -1).ljust(size)[:size] if marks else stored(2, 2)
        bucket.headers |= dict.fromkeys(marks[:1], "new")
        for number in (101, 501):
            with pytest.raises(OSError, match="has changed"):
                video[number]


def test_servers_that_differ_only_in_their_tags_serve_one_file():
    bucket = Bucket(stored())
    bucket.headers = {"Last_Modified": "then", "ETag": "0"}
    with bucket.serving() as url, hvqcodec.open(url) as video:
        for number in range(9, COUNT, 50):
            bucket.headers["ETag"] = str(number % 3)
            assert is_right(video, [number])


def test_a_recording_may_grow_but_not_be_replaced(folder):
    with hvqcodec.open("a.hvq", "w", lossless=True, keyint=5) as out:
        out.write(IMAGES[0])
        with opened(Path("a.hvq").read_bytes()) as (bucket, video):
            for count in range(2, 20):
                out.write(IMAGES[count - 1])
                bucket.data = Path("a.hvq").read_bytes()
                assert len(video) == count and is_right(video, [count - 1])
            bucket.data = stored(2, -1)
            with pytest.raises(OSError, match="has changed"):
                len(video)
            out.close()
            bucket.data = Path("a.hvq").read_bytes()
            assert video.complete and is_right(video, [*range(19)])


def test_a_redirection_is_followed_once_and_again_when_its_link_expires():
    with (store := Bucket(stored())).serving("a.hvq?key=") as link, (front := Bucket(b"")).serving() as url:
        front.faults += [answer(302, Location=f"{link}{number}") for number in range(2)]
        with hvqcodec.open(url) as video:
            assert is_right(video, [9, 99]) and len(front.requests) == 1
            store.faults.append(answer(403))
            assert is_right(video, [199, 299]) and store.requests[-2:] == ["/a.hvq?key=1"] * 2
            assert link.encode() not in pickle.dumps(video)


def test_a_password_is_asked_for_once_and_does_not_follow_a_redirection():
    logins = []

    def note(then):
        return lambda request: (logins.append(bool(request.headers["Authorization"])), then(request))

    with (other := Bucket(stored())).serving() as link, (bucket := Bucket(stored())).serving() as url:
        challenge = answer(401, WWW_Authenticate='Basic realm="test"')
        bucket.faults += map(note, [challenge, bucket.send, bucket.send, answer(307, Location=link)])
        other.faults += [note(other.send)] * 2
        with hvqcodec.open(url.replace("//", f"//me:{PASSWORD}@")) as video:
            assert is_right(video, [99, 199])
    assert (logins, len(bucket.connections)) == ([False, True, True, True, False, False], 1)


def test_a_proxy_is_used_and_its_tunnel_is_kept(tls, monkeypatch):
    logins = []

    def tunnel(request):
        logins.append(request.headers["Proxy-Authorization"])
        request.start(200)
        with socket.create_connection(("127.0.0.1", int(request.path.partition(":")[2]))) as far:
            ends = {far: request.connection, request.connection: far}
            while data := (ready := select.select(list(ends), [], [])[0][0]).recv(1 << 16):
                ends[ready].sendall(data)

    with http_server(tunnel, "") as proxy, (bucket := Bucket(stored())).serving(tls=tls) as url:
        monkeypatch.setenv("https_proxy", proxy.replace("//", "//me:pw@"))
        monkeypatch.setenv("no_proxy", "elsewhere.test")
        bucket.faults.append(
            lambda request: (logins.append(request.headers["Proxy-Authorization"]), bucket.send(request))
        )
        with hvqcodec.open(url) as video:
            assert is_right(video, [9, 99])
    assert logins == ["Basic bWU6cHc=", None]


def test_without_ranges_a_small_file_is_fetched_once():
    with opened(stored(), ranges=False) as (bucket, video):
        assert is_right(video, [599, 3, 301]) and np.array_equal([*video.images(0, "grey")], IMAGES)
        assert bucket.cost() == (1, len(bucket.data))


def test_without_ranges_a_large_file_is_read_in_order_even_past_a_break(monkeypatch):
    monkeypatch.setattr(range_cache, "MAX_KEPT_WHOLE", 1000)
    bucket = Bucket(stored(), ranges=False)
    bucket.faults.append(functools.partial(bucket.send, share=0.5))
    with bucket.serving() as url, hvqcodec.open(url) as video:
        with pytest.raises(TypeError, match="in order"):
            len(video)
        assert np.array_equal([*video.images(0, "grey")], IMAGES) and bucket.cost()[0] == 2


def test_what_is_no_video_says_so():
    for data, cause in ((b"", "is empty"), (b"<html>", "not a .hvq file")):
        with pytest.raises(hvqcodec.FormatError, match=cause), opened(data, ranges=bool(data)):
            pass


def test_threads_share_a_reader():
    batches = np.random.default_rng(0).permutation(COUNT)[:120].reshape(-1, 4)
    with opened(stored(), threads=2) as (bucket, video), ThreadPoolExecutor(4) as pool:
        assert all(pool.map(functools.partial(is_right, video), batches))
        assert len(bucket.connections) <= 8


@needs_fork
@pytest.mark.parametrize("secure", [False, True])
def test_a_forked_worker_leaves_its_parents_connections_alone(secure, tls):
    def work():
        assert is_right(video, [555]) and np.array_equal([*images], IMAGES[200:])

    with (bucket := Bucket(stored())).serving(tls=tls if secure else None) as url, hvqcodec.open(url) as video:
        images = video.images(0, "grey")
        for _ in range(200):  # which leaves a response half read
            next(images)
        assert is_right(video, [599]) and len(bucket.connections) == 2
        (worker := multiprocessing.get_context("fork").Process(target=work)).start()
        worker.join()
        assert (worker.exitcode, len(bucket.connections)) == (0, 3)
        work()
        assert len(bucket.connections) == 3


def test_a_pickle_opens_the_url_again_and_says_if_the_file_is_another():
    with opened(stored(), f"a.hvq?key={PASSWORD}") as (bucket, video):
        with pickle.loads(pickled := pickle.dumps(video)) as copy:
            assert len(pickled) < 1000 and is_right(copy, [99])
        bucket.data = stored(2, 2)
        with pytest.warns(UserWarning, match=r"\?\*\*\* has been replaced"), pickle.loads(pickled) as copy:
            assert len(copy) == COUNT // 2


@pytest.mark.parametrize("kind", ["bytes", "url", "pipe", "stream"])
def test_a_capture_takes_the_same_sources(kind):
    data, seekable = stored(2, 60), kind in ("bytes", "url")
    with Bucket(data).serving() as url, http_server(chunked(data)) as stream:
        capture = hvqcodec.VideoCapture({"bytes": data, "url": url, "pipe": Pipe(data), "stream": stream}[kind])
        assert np.array_equal([capture.read()[1][..., 0] for _ in range(10)], IMAGES[::60])
        assert [capture.get(each) for each in (0, 1, 7)] == [300, 10, 10 * seekable]
        assert (capture.read(), capture.set(1, 3)) == ((False, None), seekable)
        capture.release()


def test_a_capture_of_a_stream_goes_on_past_damage():
    data = bytearray(stored(2, 60))
    data[len(data) // 4] ^= 1
    capture = hvqcodec.VideoCapture(Pipe(data))
    assert capture.grab() and capture.grab()
    with pytest.raises(DamageError, match="lost"):
        capture.grab()
    number = int(capture.get(1))
    assert number > 2 and np.array_equal(capture.read()[1][..., 0], IMAGES[60 * number])
