"""The Python end of harness.js."""

import io
import json
import warnings

from format.reference_helpers import arrays_of

import hvqcodec
from hvqcodec.file.records import TIMES


def _call(site, function, calls):
    """A list of results, one for each list of arguments."""
    script = f"""async (calls) => {{
        const harness = await import("./web/harness.js"), results = [];
        for (const call of calls) results.push(await harness.{function}(...call));
        return JSON.stringify(results);
    }}"""
    return json.loads(site.page.evaluate(script, calls))


def _arrays(texts):
    return texts and tuple(map(bytes.fromhex, texts))


def decode_packets(site, streams, shape_section=b""):
    calls = [[[packet.hex() for packet in stream], shape_section.hex()] for stream in streams]
    return [list(map(_arrays, found)) for found in _call(site, "decodePackets", calls)]


def decode_files(site, files, numbers=None):
    """For each: its frames as `compiled_frames` gives them, its complaints, and how many decodes they took."""
    found = _call(site, "decodeFile", [[data.hex(), numbers] for data in files])
    for each in found:
        each["frames"] = [frame and (frame[0], _arrays(frame[1])) for frame in each["frames"]]
    return found


def side_records(site, files):
    """Without those of times, which Python's reader takes as part of the index."""
    found = _call(site, "sideRecords", [[data.hex()] for data in files])
    return [[(kind, number, bytes.fromhex(body)) for kind, number, body in each if kind != TIMES] for each in found]


def described(site, files):
    return _call(site, "described", [[data.hex()] for data in files])


def sounds_from(site, data, ticks):
    return [(time, bytes.fromhex(packet)) for time, packet in _call(site, "soundsFrom", [[data.hex(), ticks]])[0]]


def decode_pcm(site, codec, data, channels):
    return _call(site, "samplesOf", [[codec, data.hex(), channels]])[0]


def compiled_frames(data):
    """Each frame's ticks and arrays, or None if it is lost."""

    def fetched(number):
        try:
            return round(video[number].time * 1e6), arrays_of(video[number])
        except hvqcodec.DamageError:
            return None

    with warnings.catch_warnings(action="ignore"), hvqcodec.open(io.BytesIO(data)) as video:
        return list(map(fetched, range(len(video))))
