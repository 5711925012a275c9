"""One control tick. Time is an argument, so nothing here needs ROS or a clock."""
