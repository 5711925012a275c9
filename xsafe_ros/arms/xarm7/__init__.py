"""A real xArm7, through xarm-python-sdk. docs/hardware.md describes the behaviour."""
