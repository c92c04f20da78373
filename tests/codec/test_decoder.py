import contextlib

import pytest
from damaged import DECODED, FRAMES, KEYINT
from helpers import (
    CONTENTS,
    clip,
    decode,
    encode,
    same,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from hvqcodec import DamageError, Decoder, HVQError


@pytest.mark.parametrize(("order", "words"), [([1], "not a key packet"), ([0, 2], "lost"), ([0, 1, 1], "wrong order")])
def test_packets_out_of_order_are_reported_until_the_next_key_packet(order, words):
    packets, decoder = encode(FRAMES, keyint=KEYINT, quality=40), Decoder()
    for number in order[:-1]:
        decoder.decode(packets[number])
    with pytest.raises(DamageError, match=words):
        decoder.decode(packets[order[-1]])
    with pytest.raises(DamageError):
        decoder.decode(packets[3])
    assert same(map(decoder.decode, packets[4:]), DECODED[4:])


@settings(max_examples=300)
@given(
    st.sampled_from(CONTENTS),
    st.sampled_from([10, 60, 100]),
    st.integers(0, 1),
    st.integers(0, 300),
    st.binary(max_size=40),
    st.booleans(),
)
def test_any_bytes_give_a_frame_or_an_error_and_a_key_packet_recovers(content, quality, number, position, noise, cut):
    packets, decoder = encode(clip(2, 70, 40, content), quality=quality), Decoder()
    good = packets[number]
    position %= len(good)
    if number:
        decoder.decode(packets[0])
    with contextlib.suppress(HVQError):
        decoder.decode(good[:position] + noise + (b"" if cut else good[position + len(noise) :]))
    assert same(map(decoder.decode, packets), decode(packets))


def test_every_cut_of_a_packet_is_an_error():
    key = encode(FRAMES)[0]
    for length in range(len(key)):
        with pytest.raises(DamageError):
            Decoder().decode(key[:length])
