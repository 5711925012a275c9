"""Convex pieces, and the meshes, hulls and poses that they are made from."""
