"""Small bags for tests, with any message type and any times."""

import numpy as np
from mcap.writer import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from binary_adaptive import Box, Estimator, Gaussian

STORE = get_typestore(Stores.ROS2_JAZZY)
EPOCH, MILLISECOND = 1_750_000_000 * 10**9, 10**6
RNG = np.random.default_rng(0)
U = RNG.standard_normal(200)
Y = 0.3 + U + RNG.standard_normal(200)
BITS = (Y >= 0).tolist()


def true_theta():
    estimator = Estimator(Box([-3, -3], [3, 3]), Gaussian())
    estimator.run(np.column_stack([np.ones(len(U)), U]), BITS)
    return estimator.theta.tolist()


def define(name, fields):
    """A message class, from fields that are separated by semicolons."""
    STORE.register(get_types_from_msg(fields.replace("; ", "\n"), f"rig/msg/{name}"))
    return STORE.types[f"rig/msg/{name}"]


def standard(name, *fields):
    return STORE.types[f"std_msgs/msg/{name}"](*fields)


def header(nanoseconds, frame=""):
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds, 10**9))
    return standard("Header", stamp, frame)


def write_mcap(path, messages, **options):
    """Each message is (topic, message, recorded), and then the time sent if that differs."""
    with path.open("wb") as file:
        writer, channels = Writer(file, **options), {}
        writer.start("ros2")
        for topic, message, recorded, *sent in messages:
            kind = message.__msgtype__
            if topic not in channels:
                definition = STORE.generate_msgdef(kind, ros_version=2)[0].encode()
                schema = writer.register_schema(kind, "ros2msg", definition)
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = bytes(STORE.serialize_cdr(message, kind))
            writer.add_message(channels[topic], recorded, data, sent[0] if sent else recorded)
        writer.finish()
    return path


def steps(switch):
    """/u every 50 ms, and 25 ms later the messages on /io that `switch(k, bit)` gives."""
    for k, bit in enumerate(BITS):
        time = EPOCH + 50 * MILLISECOND * k
        yield "/u", standard("Float64", U[k]), time
        messages = switch(k, bit)
        for i, message in enumerate(messages if isinstance(messages, list) else [messages]):
            yield "/io", message, time + 25 * MILLISECOND + i
