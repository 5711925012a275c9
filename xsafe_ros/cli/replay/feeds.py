"""The MoveIt messages and the detections of a recording."""

import sys

from xsafe_ros.cli.replay.bag import Bag, Event
from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.scene.feeds import (
    FEED_TOPICS,
    Feed,
    FeedSettings,
    MoveItFeed,
    PositionsAt,
    feeds_for,
)
from xsafe_ros.control.scene.scene import Scene


class RecordedFeeds:
    """Raises BagError if the parameters ask for an input that the recording lacks.

    Attributes:
        by_role: The feed of each role that is asked for.
    """

    def __init__(self, bag: Bag, setup: Configuration, scene: Scene) -> None:
        settings = settings_from(FeedSettings, setup.values)
        self._feeds = feeds_for(scene, setup.rules, settings)
        self.by_role = {topic.role: feed for feed in self._feeds for topic in feed.topics}
        for feed in self._feeds:
            _check_recorded(bag, feed)
        asked = {topic.parameter for topic in settings.topics}
        for topic in FEED_TOPICS:
            if bag.counts[topic.role] and topic.parameter not in asked:
                _warn(f"{bag.topics[topic.role]} is left out, as {topic.parameter} is not set")

    def deliver(self, event: Event, positions_at: PositionsAt) -> None:
        self.by_role[event.role].receive(event.time, event.kind, event.message, positions_at)

    def update(self, now: float) -> None:
        for feed in self._feeds:
            feed.update(now)


def _check_recorded(bag: Bag, feed: Feed) -> None:
    """Without its messages, the arm would hold from start to end."""
    first = feed.topics[0]
    if not any(bag.counts[topic.role] for topic in feed.topics):
        off = getattr(FeedSettings, first.parameter)
        bag.require(first.role, f", or replay without: -p {first.parameter}:={str(off).lower()}")
    if not (isinstance(feed, MoveItFeed) and feed.follows_move_group):
        return
    if next(bag.events(first.role)).message.is_diff:  # the node asks a service for the rest
        feed.follows_move_group, feed.absence = False, ""
        _warn(
            f"{bag.topics[first.role]} starts with a change, so the objects that MoveIt had before "
            "are missing until a whole scene comes; give them in scene_files"
        )


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
