"""HTTP and RTSP servers on the loopback address."""

import base64
import contextlib
import http.client
import http.server
import math
import re
import socket
import socketserver
import struct
import threading
import time
import zlib
from pathlib import Path

import cv2
from videos import IMAGES, add_video, av, video_packets

PASSWORD = "s3cr3t"
_CREDENTIALS = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()


@contextlib.contextmanager
def _serving(handler, tls=None):
    """Handlers that stall wait for `server.closing`."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.closing, server.handle_error = threading.Event(), lambda *details: None
        server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
            thread.join()


@contextlib.contextmanager
def http_server(respond, name="video", tls=None, protocol="HTTP/1.0"):
    """Gives a URL, each request for which goes to `respond(request)`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = protocol, True

        def do_GET(self):
            respond(self)

        do_CONNECT = do_GET  # as a proxy

        def start(self, status=200, **headers):
            self.send_response(status)
            for header, value in headers.items():
                self.send_header(header.replace("_", "-"), value)
            self.end_headers()

        def log_message(self, *details):
            pass

    with _serving(Handler, tls) as server:
        yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_address[1]}/{name}"


def download(data, *, length=True, ranges=False, stop=None, stall=False, guarded=False):
    """Sends the bytes up to `stop`, and then closes or stalls."""

    def respond(request):
        if guarded and request.headers["Authorization"] != _CREDENTIALS:
            return request.start(401, WWW_Authenticate='Basic realm="test"', Content_Length=0)
        start = int(re.search(r"\d+", request.headers["Range"] or "0")[0]) if ranges else 0
        headers = {"Content_Length": len(data) - start} if length else {}
        headers |= {"Content_Range": f"bytes {start}-{len(data) - 1}/{len(data)}"} if ranges else {}
        request.start(206 if ranges else 200, **headers)
        request.wfile.write(data[start:stop])
        if stall:
            request.server.closing.wait()

    return respond


def chunked(data, ending=b"0\r\n\r\n", **headers):
    """Sends the data in chunks, and then `ending`."""

    def respond(request):
        request.protocol_version = "HTTP/1.1"
        request.start(Transfer_Encoding="chunked", **headers)
        parts = (data[start : start + 999] for start in range(0, len(data), 999))
        request.wfile.write(b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in parts) + ending)

    return respond


class Bucket:
    """Serves `data` as object stores do, in ranges and on connections that stay open, and counts what that costs.

    Each of `faults` answers one request in its place, unless it is None.
    """

    def __init__(self, data, ranges=True):
        self.data, self.ranges, self.faults, self.headers = data, ranges, [], None
        self.requests, self.sent, self.connections = [], 0, set()

    @contextlib.contextmanager
    def serving(self, name="a.hvq", tls=None):
        with http_server(self._respond, name, tls, "HTTP/1.1") as url:
            try:
                yield url
            finally:
                self.hang_up()

    def hang_up(self):
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def cost(self):
        """The requests and the bytes since it was last asked."""
        cost, self.requests, self.sent = (len(self.requests), self.sent), [], 0
        return cost

    def send(self, request, share=1):
        """With less than the whole `share` of the body, the connection is closed."""
        data = self.data
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers["Range"]).groups() if self.ranges else (0, 0)
        body = data[int(first) : int(last or len(data)) + 1]
        headers = {"ETag": f'"{zlib.crc32(data)}"'} if self.headers is None else self.headers
        if self.ranges:
            headers = headers | {"Content_Range": f"bytes {first}-{int(first) + len(body) - 1}/{len(data)}"}
        self.sent += math.ceil(len(body) * share)
        request.start((206 if body else 416) if self.ranges else 200, Content_Length=len(body), **headers)
        request.wfile.write(body[: math.ceil(len(body) * share)])
        request.close_connection |= share < 1

    def _respond(self, request):
        self.connections.add(request.connection)
        self.requests.append(request.path)
        ((self.faults and self.faults.pop(0)) or self.send)(request)


def files(request):
    """Those of the working directory."""
    path = Path(request.path.lstrip("/"))
    return download(path.read_bytes(), ranges=True)(request) if path.is_file() else request.start(404, Content_Length=0)


def jpeg_camera(gaps, sent=None, bad=None, stall=False):
    """Waits each gap and sends a JPEG, adding the time to `sent`. `bad` maps numbers to what becomes of their parts."""

    def respond(request):
        request.start(Content_Type="multipart/x-mixed-replace; boundary=frame")
        for number, gap in enumerate(gaps):
            time.sleep(gap)
            jpeg = cv2.imencode(".jpg", IMAGES[number % len(IMAGES)])[1].tobytes()
            part = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)
            request.wfile.write((bad or {}).get(number, bytes)(part))
            if sent is not None:
                sent.append(time.perf_counter())
        if stall:
            request.server.closing.wait()

    return respond


def _h264_units(count):
    """The NAL units of each frame."""
    with av.open("unused", "w", "null") as file:
        packets = video_packets(add_video(file, options={"bf": "0"}), IMAGES[:count])
    return [re.split(b"\0?\0\0\1", bytes(packet))[1:] for packet in packets]


@contextlib.contextmanager
def rtsp_server(count=50, *, start=12345, skip=(), stall=False, guarded=False, tls=None, mu_law=b""):
    """Gives a URL and the transports that were asked for. Frames in `skip` are lost on the way. Sound has 8 kHz."""
    frames, transports = _h264_units(count), []
    description = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=test\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\n"
    description += "a=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\na=control:track\r\n"
    description += "m=audio 0 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=control:sound\r\n" * bool(mu_law)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while line := self.rfile.readline().decode():
                method, address, _ = line.split()
                fields = http.client.parse_headers(self.rfile)
                status, extra, body = "200 OK", "Session: 1\r\n", ""
                if guarded and fields["Authorization"] != _CREDENTIALS:
                    status, extra = "401 Unauthorized", 'WWW-Authenticate: Basic realm="test"\r\n'
                elif "/camera" not in address:
                    status = "404 Not Found"
                elif method == "DESCRIBE":
                    extra, body = "Content-Type: application/sdp\r\n", description
                elif method == "SETUP":
                    transports.append(fields["Transport"])
                    extra += f"Transport: RTP/AVP/TCP;unicast;interleaved={'2-3' if 'sound' in address else '0-1'}\r\n"
                head = f"RTSP/1.0 {status}\r\nCSeq: {fields['CSeq']}\r\n{extra}Content-Length: {len(body)}\r\n\r\n"
                self.wfile.write((head + body).encode())
                if method == "PLAY":
                    return self.play()

        def play(self):
            sequence = 0
            for number, units in enumerate(frames):
                for unit in units:
                    sequence += 1
                    header = struct.pack(
                        ">BBHII", 0x80, 96 | 0x80 * (unit is units[-1]), sequence, start + 3600 * number, 1
                    )
                    if number not in skip:
                        self.wfile.write(struct.pack(">cBH", b"$", 0, len(header + unit)) + header + unit)
                if samples := mu_law[320 * number : 320 * (number + 1)]:
                    packet = struct.pack(">BBHII", 0x80, 0, number + 1, 777 + 320 * number, 2) + samples
                    self.wfile.write(struct.pack(">cBH", b"$", 2, len(packet)) + packet)
            self.server.closing.wait(None if stall else 0.2)

    with _serving(Handler, tls) as server:
        yield f"rtsp{'s' * bool(tls)}://127.0.0.1:{server.server_address[1]}/camera", transports
