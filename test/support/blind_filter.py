"""The filter node with its kernels broken on purpose."""

from support.audited import lose_obstacles
from xsafe_ros.nodes.filter_node import main

__all__ = ["main"]
lose_obstacles(setattr)
