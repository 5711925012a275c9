"""Reads URDF, xacro, MJCF and SRDF files into a tree of links."""
