from hypothesis import given, settings
from hypothesis import strategies as st

from xsafe_ros.control.scene.scene_order import SceneOrder


def deliver(order, channel, sent, content):
    return order.admit(0.0, channel, sent, content, lambda: (sent, content))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(["add", "delete"]), min_size=1, max_size=8), st.data())
def test_no_interleaving_lets_an_old_message_have_the_last_word(contents, data):
    messages = list(enumerate(contents))
    queues = {
        "latched": messages[:],
        "reliable": messages[data.draw(st.integers(0, len(messages))) :],
        "lossy": [message for message in messages if data.draw(st.booleans())],
    }
    order, applied = SceneOrder(), []
    while waiting := [channel for channel, queue in queues.items() if queue]:
        channel = data.draw(st.sampled_from(waiting))
        applied += deliver(order, channel, *queues[channel].pop(0))
        assert not applied or applied[-1] == max(applied)
    assert set(applied) == set(messages)


def test_a_sender_whose_clock_is_behind_is_not_overruled():
    order = SceneOrder()
    assert deliver(order, "reliable", 900, "delete") == [(900, "delete")]
    assert deliver(order, "lossy", 900, "delete") == []
    assert deliver(order, "reliable", 5, "add") == [(5, "add")]
    assert deliver(order, "lossy", 6, "move") == [(6, "move")]


def test_a_channel_that_saw_both_corrects_an_order_guessed_from_the_clocks():
    order = SceneOrder()
    deliver(order, "reliable", 900, "delete")
    deliver(order, "latched", 5, "add")
    assert deliver(order, "reliable", 5, "add") == [(5, "add")]
    assert deliver(order, "lossy", 5, "add") == []
