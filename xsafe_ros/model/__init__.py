"""The robot, the shapes of a scene, and their MuJoCo twin."""
