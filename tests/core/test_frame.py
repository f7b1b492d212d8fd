"""The C framing against the cobs and crcmod libraries."""

from hypothesis import example, given
from hypothesis import strategies as st

from trcal._link.frames import FrameDecoder, encode_frame
from trcal._native import ffi, lib

MESSAGES = st.binary(min_size=1, max_size=600) | st.integers(245, 512).map(lambda n: b"\7" * n)


def c_decode(stream, capacity=1000):
    decoder, buffer = ffi.new("trc_decoder_t *"), ffi.new("uint8_t[]", capacity)
    lib.trc_decoder_init(decoder, buffer, capacity)
    return [ffi.buffer(buffer, n)[:] for b in stream if (n := lib.trc_decoder_push(decoder, b))]


@given(MESSAGES, st.binary(max_size=30))
@example(b"\7" * 250, b"")
@example(b"\7" * 254 + b"\0", b"")
def test_each_side_reads_the_other_after_junk(message, junk):
    sent = bytearray()
    send = ffi.callback("trc_send_t", lambda _, data, size: sent.extend(ffi.buffer(data, size)))
    lib.trc_frame_send(send, ffi.NULL, ffi.new("uint8_t[]", message + b"1234"), len(message))
    assert FrameDecoder().feed(junk + bytes(sent)) == [message]
    assert c_decode(junk + encode_frame(message)) == [message]


@given(MESSAGES, st.integers(0, 10**6), st.integers(0, 7))
def test_a_flipped_bit_loses_that_frame_alone(message, place, bit):
    frame = bytearray(encode_frame(message))
    frame[1 + place % (len(frame) - 2)] ^= 1 << bit
    stream = bytes(frame) + encode_frame(b"next")
    assert c_decode(stream) == FrameDecoder().feed(stream) == [b"next"]


def test_a_frame_too_long_for_the_buffer_is_dropped():
    assert c_decode(encode_frame(b"x" * 17) + encode_frame(b"y" * 16), 20) == [b"y" * 16]
