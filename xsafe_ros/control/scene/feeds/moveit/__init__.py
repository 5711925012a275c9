"""MoveIt's planning scene, without ROS. Start reading at `store.py`."""
