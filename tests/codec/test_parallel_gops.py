import pytest
from helpers import clip

from hvqcodec import HVQError
from hvqcodec.codec import parallel_gops
from hvqcodec.codec.options import check_options
from hvqcodec.codec.stream_encoder import StreamEncoder
from hvqcodec.errors import HVQMemoryError


def test_parallel_groups_hold_a_fixed_number_of_frames():
    taken = []
    frames = (taken.append(frame) or frame for frame in clip(1) * 100)
    max_pending = [
        len(taken) - done for done, _ in enumerate(parallel_gops.encode_gops(frames, 3, check_options(keyint=15)))
    ]
    assert (len(max_pending), max(max_pending)) == (100, 30)


def test_no_packet_follows_one_that_a_group_failed_to_make(monkeypatch):
    frames, encode, written = clip(40), StreamEncoder.encode, []

    def fail_once(encoder, frame):
        if frame is frames[9]:
            raise HVQMemoryError("no room")
        return encode(encoder, frame)

    monkeypatch.setattr(StreamEncoder, "encode", fail_once)
    with pytest.raises(HVQError, match="no room"):
        for item in parallel_gops.encode_gops(iter(frames), 2, check_options(keyint=15)):
            written.append(item)
    assert len(written) == 9


def test_each_group_gets_one_encoder_and_none_is_spare(monkeypatch):
    made = []
    monkeypatch.setattr(parallel_gops, "StreamEncoder", lambda *arguments: made.append(1) or StreamEncoder(*arguments))
    assert len(list(parallel_gops.encode_gops(iter(clip(1) * 40), 2, check_options(keyint=15)))) == 40
    assert len(made) == 3
