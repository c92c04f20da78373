"""The delay of a live stream, the cost of its viewers, and its bandwidth beside JPEGs: for docs/recording.md."""

import itertools
import multiprocessing
import os
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from multiprocessing.queues import SimpleQueue
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import numpy as np
from curves import Clips, geometric_mean, read_clip
from pages import put_table

import hvqcodec
from hvqcodec.media.sources.scaling import fit

FPS, FRAMES, VIEWERS = 30, 600, 20
_PROCESSES = multiprocessing.get_context("spawn")


def back_and_forth(images: list[np.ndarray], count: int) -> Iterator[np.ndarray]:
    return itertools.islice(itertools.cycle(images + images[-2:0:-1]), count)


def megabytes(process: int | str = "self") -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def read_arrays(url: str, results: SimpleQueue) -> None:
    """On Linux, perf_counter is one clock for all processes."""
    with hvqcodec.open(url) as video:
        results.put("ready")
        results.put({round(frame.time * FPS): time.perf_counter() for frame in video if frame.to_bgr().size})


def connect(url: str) -> socket.socket:
    connection = socket.create_connection(("127.0.0.1", urlsplit(url).port))
    connection.sendall(b"GET /live.hvq HTTP/1.0\r\nHost: localhost\r\n\r\n")
    return connection


def drain(connection: socket.socket) -> int:
    with connection:
        return sum(map(len, iter(lambda: connection.recv(1 << 20), b"")))


def read_bytes(url: str, count: int, stalled: bool) -> None:
    """Viewers that decode on other machines."""
    connections = [connect(url) for _ in range(count)]
    time.sleep(FRAMES / FPS + 5 if stalled else 0)
    for connection in connections:
        threading.Thread(target=drain, args=(connection,)).start()


def paced(images: list[np.ndarray], others: int, stalled: bool = False) -> list[str]:
    """With one viewer that is timed, and some `others`."""
    results, written, taken = _PROCESSES.SimpleQueue(), [], []
    with tempfile.TemporaryDirectory() as folder, hvqcodec.SegmentWriter(folder, serve=0, segment=5) as out:
        out.write(images[0], time=0)
        viewers = [(read_arrays, (out.url, results)), (read_bytes, (out.url, others, stalled))]
        processes = [_PROCESSES.Process(target=target, args=arguments) for target, arguments in viewers]
        for process in processes:
            process.start()
        results.get()
        time.sleep(1)
        began, used = time.perf_counter(), time.process_time()
        for number, image in enumerate(back_and_forth(images, FRAMES), 1):
            time.sleep(max(0, began + number / FPS - time.perf_counter()))
            written.append(time.perf_counter())
            out.write(image, time=number / FPS)
            taken.append(time.perf_counter() - written[-1])
        share, memory = (time.process_time() - used) / (time.perf_counter() - began), megabytes()
    arrived = results.get()
    for process in processes:
        process.join()
    delays = [1000 * (arrived[number] - at) for number, at in enumerate(written, 1)]
    cells = [f"{each:.1f} ms" for each in (*np.percentile(delays, [50, 99, 100]), 1000 * statistics.median(taken))]
    return [*cells, f"{share:.0%}", f"{memory:.0f} MB"]


def joining(images: list[np.ndarray]) -> list[float]:
    """Milliseconds from `open` to the first array, at places all over a GOP."""
    found = []
    with hvqcodec.open(os.devnull, "w", serve=0, keyint=250) as out:
        for number, image in enumerate(back_and_forth(images, 250)):
            out.write(image)
            if number % 9 == 0:
                began = time.perf_counter()
                with hvqcodec.open(out.url) as video:
                    next(video.images())
                    found.append(1000 * (time.perf_counter() - began))
    return found


def psnr(images: list[np.ndarray], decoded: list[np.ndarray]) -> float:
    errors = [cv2.norm(one, other, cv2.NORM_L2SQR) / one.size for one, other in zip(images, decoded, strict=True)]
    return 10 * np.log10(255**2 / np.mean(errors))


def beside_jpegs(path: Path) -> tuple[float, float, float]:
    """The PSNR, and the Mbit/s that a viewer receives of each."""
    images, sizes = [frame.to_bgr() for frame in read_clip(path)], []
    with tempfile.TemporaryDirectory() as folder:
        with hvqcodec.open(f"{folder}/a.hvq", "w", serve=0, keyint=250) as out:
            out.write(images[0])
            (connection := connect(out.url)).recv(1, socket.MSG_PEEK)
            (viewer := threading.Thread(target=lambda: sizes.append(drain(connection)))).start()
            time.sleep(0.2)
            for image in images[1:]:
                out.write(image)
        viewer.join()
        with hvqcodec.open(f"{folder}/a.hvq") as video:
            ours = psnr(images, list(video.images()))
    curve = []
    for quality in (3, 6, 12, 20, 30, 45, 60, 75, 85, 95):
        jpegs = [cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1] for image in images]
        curve.append((psnr(images, [cv2.imdecode(each, cv2.IMREAD_COLOR) for each in jpegs]), sum(map(len, jpegs))))
    levels, amounts = np.array(sorted(curve)).T
    assert levels[0] < ours < levels[-1], path
    scale = 8 * FPS / len(images) / 1e6
    return ours, sizes[0] * scale, np.exp(np.interp(ours, levels, np.log(amounts))) * scale


def regenerate(clips: Clips) -> None:
    images = [fit(frame, 1280, 720).to_bgr() for frame in read_clip(clips.large[0], 30)]
    rows = [
        ["1", *paced(images, 0)],
        [VIEWERS, *paced(images, VIEWERS - 1)],
        [f"{VIEWERS}, all but one stalled", *paced(images, VIEWERS - 1, stalled=True)],
    ]
    joins = np.percentile(joining(images), [50, 99, 100])
    rows.append(["A new viewer's first array", *(f"{each:.1f} ms" for each in joins), "", "", ""])
    heads = ["Viewers", "Median delay", "99th percentile", "Worst", "A `write`", "Of a core", "Memory"]
    put_table("recording.md", "live", heads, rows)
    found = np.array([beside_jpegs(path) for path in clips.footage])
    rows = [
        [f"`{path.stem}`", f"{level:.1f} dB", f"{ours:.2f}", f"{jpegs:.2f}", f"{jpegs / ours:.1f}x"]
        for path, (level, ours, jpegs) in zip(clips.footage, found, strict=True)
    ]
    rows.append(["Geometric mean", "", "", "", f"{geometric_mean(found[:, 2] / found[:, 1]):.1f}x"])
    put_table("recording.md", "bandwidth", ["Clip", "PSNR", "Live, Mbit/s", "JPEGs, Mbit/s", "JPEGs over live"], rows)
