"""The filter node with a kernel broken on purpose: it finds no pair near."""

from xsafe_ros.collision import world
from xsafe_ros.nodes.filter_node import main

__all__ = ["main"]
world.survey = lambda *_: 0
