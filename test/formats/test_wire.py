"""The raw codec against rclpy's own serializer."""

import struct

import numpy as np
import pytest
from live import stamped
from rclpy.serialization import deserialize_message, serialize_message

from quat_node._formats import wire
from quat_node.core._stream.gate import Rejected
from quat_node.ros._topics import message_class, recode, tf_message_class

FORMS = {form.type_name: form for form in (*wire.ORIENTATIONS, *wire.SETPOINTS, *wire.VECTORS)}
NAMES = ["x" * length for length in range(256)] + ["é", "センサー", "ünï/çødé😀"]
pytestmark = pytest.mark.parametrize("form", FORMS.values(), ids=lambda form: form.short_name)


def fill(message, rng):
    """Put random doubles into every numeric field, and return them in wire order."""
    values = []
    for name in message.get_fields_and_field_types():
        field = getattr(message, name)
        if isinstance(field, float | np.ndarray):
            drawn = rng.normal(size=np.shape(field))
            setattr(message, name, drawn if np.ndim(field) else float(drawn))
            values += np.ravel(drawn).tolist()
        elif name not in ("header", "child_frame_id"):
            values += fill(field, rng)
    return values


def cases(form):
    rng = np.random.default_rng(0)
    for frame in NAMES:
        message, stamp, child = message_class(form.type_name)(), 0, ""
        if form.names:
            stamped(message, stamp := int(rng.integers(2**31 * 10**9)), frame)
        if form.names == 2:
            message.child_frame_id = child = NAMES[rng.integers(len(NAMES))]
        yield message, (stamp, frame if form.names else "", child, tuple(fill(message, rng)))


def plain_reader(form):
    return wire.Reader(form._replace(build=lambda *parts: parts), "/topic")


def encode(form, parts, order, padding):
    """An independent encoder, for what rclpy never writes: big-endian and dirty padding."""
    stamp, *names, values = parts
    body = struct.pack(f"{order}iI", *divmod(stamp, 10**9)) if form.names else b""
    for name in names[: form.names]:
        text = name.encode() + b"\0"
        body += padding * (-len(body) % 4) + struct.pack(f"{order}I", len(text)) + text
    body += padding * (-len(body) % 8) + struct.pack(f"{order}{len(values)}d", *values)
    return bytes([0, order == "<", 0, 0]) + body


def test_reads_and_writes_as_rclpy_does(form):
    reader, writer = plain_reader(form), wire.Writer(form)
    for message, parts in cases(form):
        for _ in range(2):
            assert reader.read(serialize_message(message)) == parts
            assert deserialize_message(writer.write(*parts), type(message)) == message
        if form.short_name == "TransformStamped":
            tf = deserialize_message(wire.TfWriter().write(form.build(*parts)), tf_message_class())
            assert list(tf.transforms) == [message]


def test_both_byte_orders_dirty_padding_and_trailing_bytes(form):
    reader = plain_reader(form)
    for index, (message, parts) in enumerate(cases(form)):
        for order in "<>":
            data = encode(form, parts, order, b"\xa5") + b"\xff" * (index % 4)
            assert deserialize_message(data, type(message)) == message
            assert reader.read(data) == parts


def test_a_short_or_mutated_buffer_is_rejected_or_read_and_never_crashes(form):
    rng, reader = np.random.default_rng(1), wire.Reader(form, "/topic")
    _, parts = list(cases(form))[5]
    good = encode(form, parts, "<", b"\0")
    expected = reader.read(good)
    for length in range(len(good)):
        with pytest.raises(Rejected, match="malformed"):
            reader.read(good[:length])
    for _ in range(3000):
        data = bytearray(good)
        for place in rng.integers(min(40, len(data)), size=3):
            data[place] = rng.choice([0, 1, 255, rng.integers(256)])
        outcomes = []
        # What a reader remembers of the last layout must make no difference.
        for each in (reader, wire.Reader(form, "/topic")):
            try:
                outcomes.append(repr(each.read(bytes(data))))
            except Rejected as rejected:
                outcomes.append(rejected.reason)
        assert outcomes[0] == outcomes[1]
        assert reader.read(good) == expected


def test_an_unknown_encoding_goes_to_rclpy(form):
    message, parts = next(cases(form))
    asked = []

    def spy(data):
        asked.append(data)
        return recode(type(message), b"\x00\x01" + data[2:])

    other = b"\x00\x07" + serialize_message(message)[2:]
    reader = wire.Reader(form._replace(build=lambda *parts: parts), "/topic", spy)
    assert reader.read(other) == parts and asked == [other]
    with pytest.raises(Rejected, match="rclpy cannot read"):
        wire.Reader(form, "/topic", lambda data: recode(type(message), data)).read(b"\x7f" * 16)
