"""Markers and clouds on the wire, and the threads that take them in."""
