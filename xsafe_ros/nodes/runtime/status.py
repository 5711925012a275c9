"""Publishes what a node is doing and why, and logs its faults."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from xsafe_ros.control.causes import Cause, Key

_DIAGNOSTICS_PERIOD = 1.0  # s, while the cause stays the same
_LOG_PERIOD = 5.0  # s before a fault is logged again; a fifth of it if its detail has changed


class StatusOutput:
    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._status = node.create_publisher(DiagnosticStatus, topic, latched)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._diagnosed: tuple[float, Key | None] = (-_DIAGNOSTICS_PERIOD, None)
        self._logged: dict[Key, tuple[float, str]] = {}

    def publish(self, state: str, cause: Cause | None, figures: Mapping[str, str]) -> None:
        values = {
            "state": state,
            "cause": cause.key.value if cause else "",
            "detail": cause.detail if cause else "",
            **figures,
        }
        status = DiagnosticStatus(
            level=getattr(DiagnosticStatus, cause.key.level.name if cause else "OK"),
            name=self._node.get_fully_qualified_name(),
            message=f"{state}: {cause}" if cause else state,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._status.publish(status)
        self._diagnose(status, cause.key if cause and cause.is_fault else None)

    def log(self, cause: Cause, doing: str = "holding") -> None:
        """Log a fault, throttled for each kind by itself so that one does not hide another."""
        now = time.monotonic()
        then, detail = self._logged.get(cause.key, (-_LOG_PERIOD, ""))
        if now - then >= (_LOG_PERIOD if detail == cause.detail else _LOG_PERIOD / 5):
            self._logged[cause.key] = (now, cause.detail)
            self._node.get_logger().warning(f"{doing}: {cause}")

    def _diagnose(self, status: DiagnosticStatus, fault: Key | None) -> None:
        now = time.monotonic()
        if fault != self._diagnosed[1] or now - self._diagnosed[0] >= _DIAGNOSTICS_PERIOD:
            self._diagnosed = (now, fault)
            array = DiagnosticArray(status=[status])
            array.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(array)
