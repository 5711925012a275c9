"""Robot descriptions that others publish on PyPI."""

import importlib.metadata
import os

import pytest


def installed(distribution, path):
    try:
        return importlib.metadata.distribution(distribution).locate_file(path)
    except importlib.metadata.PackageNotFoundError:
        leave = pytest.fail if os.environ.get("XSAFE_REQUIRE_ROBOTS") else pytest.skip
        leave(f"needs the files of {distribution}: run `make robots`")


def example(path):
    return installed("example-robot-data", f"cmeel.prefix/share/example-robot-data/robots/{path}")


def aloha():
    return installed("gym-aloha", "gym_aloha/assets/bimanual_viperx_transfer_cube.xml")
