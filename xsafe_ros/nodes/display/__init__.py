"""The filter's own world, as it is sent to RViz and to the viewer."""
