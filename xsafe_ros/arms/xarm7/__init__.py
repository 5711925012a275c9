"""A real xArm7, through xarm-python-sdk. docs/guides/xarm7.md describes the behaviour."""
