"""An emulator in this process, and a Driver that talks to it through the SDK."""

import contextlib
import io
import time

import numpy as np

from support.control_loop import xarm7
from support.ros import wait_for
from xsafe_ros.arms.emulator.control_box import ControlBox
from xsafe_ros.arms.emulator.server import PORT, Emulator, spare_address
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.arms.xarm7.driver import Driver
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.targets import checked_target

# A loaded machine must not trip the watchdogs that a test is not about.
PATIENT = {"command_timeout": 1.0, "max_lag": 1.0, "link_timeout": 5.0}


class Bench(contextlib.ExitStack):
    def __init__(self, shapes=()):
        super().__init__()
        self.record, self.states = io.StringIO(), []
        self.box = ControlBox(SimulatedArm(xarm7(), shapes), 0.005, self.record)
        self.address = spare_address()
        self.emulator = Emulator(self.box, self.address)
        self.callback(self.emulator.close)

    def settings(self, **values):
        return DriverSettings(**{"robot_ip": self.address, "robot_port": PORT, **PATIENT, **values})

    def start_driver(self, **values):
        self.driver = Driver(xarm7(), self.settings(**values), self._note)
        self.callback(self.driver.close)
        self.driver.activate()
        return self.driver

    @property
    def positions(self):
        with self.emulator.box() as box:
            return box.arm.positions

    def send(self, q):
        self.driver.command(checked_target(xarm7(), None, [q]))

    def follow(self, *gripper):
        """Command the present pose until the driver takes it, and return that pose."""
        q = self.positions[:7]
        wait_for(lambda: self.send([*q, *gripper]) or not self.driver.hold, "a start")
        return q

    def keep_sending(self, q, until):
        wait_for(lambda: self.send(q) or until(), lambda: f"hold: {self.driver.hold}")

    def _note(self, names, rows):
        self.states.append((time.monotonic(), list(names), np.array(rows)))
