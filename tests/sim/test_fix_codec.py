from contextlib import suppress

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.sim.fix.codec import MAX_BODY_BYTES, FramingError, Parser, frame, join_fields

quick = settings(derandomize=True, deadline=None, max_examples=100)
VALUES = st.text(st.characters(codec="latin-1", exclude_characters="\x01"), min_size=1) | st.just("8=FIX.4.2")
BODIES = st.dictionaries(st.sampled_from(["1", "11", "55", "58", "110", "9000"]), VALUES).map(lambda f: {"35": "D"} | f)


def encode(fields):
    message = simplefix.FixMessage()
    for tag, value in ({"8": "FIX.4.2"} | fields).items():
        message.append_pair(tag, value.encode("latin-1"))
    return message.encode()


@quick
@given(st.lists(BODIES, min_size=1, max_size=4), st.integers(1, 80))
def test_messages_come_out_whole_however_they_are_cut(bodies, size):
    stream, parser = b"".join(map(encode, bodies)), Parser()
    read = [message for start in range(0, len(stream), size) for message in parser.feed(stream[start : start + size])]
    assert read == [body | {"8": "FIX.4.2"} for body in bodies]


@quick
@given(BODIES)
def test_framing_matches_another_implementation(body):
    assert frame(join_fields(body)) == encode(body)


@quick
@given(BODIES, st.integers(0, 999), st.integers(1, 255))
def test_damaged_message_is_never_delivered(body, position, flip):
    data, read = bytearray(encode(body)), []
    data[position % len(data)] ^= flip
    with suppress(FramingError):
        read.extend(Parser().feed(bytes(data)))
    assert read == []


@quick
@given(st.sampled_from([b"", b"8=FIX.4.2\x019=", b"8=FIX.4.2\x019=5\x01"]), st.binary(min_size=1, max_size=40))
def test_noise_is_refused_before_it_fills_memory(start, noise):
    with pytest.raises(FramingError):
        list(Parser().feed(start + noise * (MAX_BODY_BYTES + 100)))
