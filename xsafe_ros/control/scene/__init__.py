"""Obstacles from markers and clouds, and the scene that the tick sees."""
