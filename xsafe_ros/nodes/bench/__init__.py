"""The nodes and the traffic of the benchmark over ROS."""
