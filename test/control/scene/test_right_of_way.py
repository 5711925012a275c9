"""On a made-up clock that stands still, so that nothing here depends on the machine's speed."""

import threading
from types import SimpleNamespace

import pytest

from xsafe_ros.control.scene import right_of_way
from xsafe_ros.control.scene.right_of_way import RightOfWay


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(right_of_way, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(right_of_way, "_PATIENCE", 60.0)
    return clock


def giving_way(way):
    thread = threading.Thread(target=way.give_way, daemon=True)
    thread.start()
    return thread


def test_work_waits_for_a_tick_that_is_about_to_run(clock):
    way = RightOfWay()
    way.note_tick(0.004)
    clock.now = 0.0039
    thread = giving_way(way)
    thread.join(0.1)
    assert thread.is_alive()
    way.note_tick(0.004)
    thread.join(30)
    assert not thread.is_alive()


@pytest.mark.parametrize(
    ("gap", "now"),
    [(None, 0.0), (0.004, 0.001), (0.004, 100.0), (0.0005, 0.0004)],
    ids=["no ticks", "room enough", "ticks have stopped", "ticks too dense"],
)
def test_otherwise_it_goes_on(clock, gap, now):
    way = RightOfWay()
    if gap:
        way.note_tick(gap)
    clock.now = now
    thread = giving_way(way)
    thread.join(30)
    assert not thread.is_alive()
