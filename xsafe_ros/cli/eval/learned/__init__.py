"""A small flow-matching policy for the xArm7's task. Only `training` needs PyTorch."""
