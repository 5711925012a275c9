"""Compiled kinematics, distance and proof kernels, and the MuJoCo oracle they answer to."""
