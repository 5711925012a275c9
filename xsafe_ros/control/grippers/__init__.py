"""The joints that are passed on and not filtered, such as a gripper's."""
