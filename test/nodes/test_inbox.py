"""The merging of topics, with messages that come at the worst moment."""

import time
from itertools import permutations

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from std_msgs.msg import Int32

from binary_adaptive.nodes.inbox import Inbox

TOPICS = ("a", "b", "c")


@pytest.fixture
def post(graph):
    """An inbox on three topics, what it has handled, and a way to send to it."""
    graph.node.overrides = {}
    inbox, handled = Inbox(graph.node), []
    for topic in TOPICS:
        inbox.listen(topic, lambda *_, topic=topic: handled.append(topic), "std_msgs/msg/Int32")
    publishers = dict(zip(TOPICS, graph.publishers(dict.fromkeys(TOPICS, Int32)), strict=True))

    def send(*topics):
        for topic in topics:
            publishers[topic].publish(Int32())
            assert publishers[topic].wait_for_all_acked()

    return inbox, handled, send


@pytest.mark.parametrize("looked_at", TOPICS)
def test_messages_that_come_while_the_topics_are_read_keep_their_order(looked_at, post):
    inbox, handled, send = post
    take, due = inbox._take, []

    def take_then_send(port):
        taken = take(port)
        if port.topic == looked_at and due:
            send(*due.pop())
        return taken

    inbox._take = take_then_send
    for order in permutations(TOPICS):
        handled.clear()
        due.append(order)
        inbox.drain()
        inbox.drain()
        assert tuple(handled) == order


def test_a_backlog_on_one_topic_is_not_mistaken_for_silence(post):
    inbox, handled, send = post
    send("a", "a")
    inbox.drain(most=1)
    assert not inbox.caught_up()
    inbox.drain()
    assert inbox.caught_up()
    assert handled == ["a", "a"]


def test_a_handler_can_tell_how_long_its_message_waited(post):
    inbox, _, send = post
    waits = []
    inbox.ports[0].handler = lambda *_: waits.append(inbox.waited)
    inbox.drain()
    send("a")
    time.sleep(0.3)
    inbox.drain()
    assert waits[0] >= 0.3 and inbox.waited == 0

    start = time.monotonic()
    inbox.drain()
    inbox._accept(inbox.ports[0], Int32(), {"source_timestamp": time.time_ns() - 10**12})
    inbox.drain()
    assert waits[1] <= time.monotonic() - start  # A sender's slow clock is no backlog.


def test_without_sequence_numbers_losses_are_unknown(post):
    inbox, _, send = post
    send("a")
    inbox.drain()
    inbox._accept(inbox.ports[0], Int32(), {"publication_sequence_number": None})
    assert inbox.dropped is None
