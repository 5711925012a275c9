"""What the launch files share. Needs no ROS."""
