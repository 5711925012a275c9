# A Franka Panda with its hand, standing on a table.
# The description comes from: pip install --no-deps example-robot-data
# Every other parameter has its default; xarm7.yaml lists them.
/**/xsafe:
  ros__parameters:
    robot: package://example-robot-data/robots/panda_description/urdf/panda.urdf
    srdf: package://xsafe_ros/urdf/panda.srdf
    # The hand's panda_finger_joint1 is not filtered.
    joints:
      - panda_joint1
      - panda_joint2
      - panda_joint3
      - panda_joint4
      - panda_joint5
      - panda_joint6
      - panda_joint7

    # Below Franka's limits, of which the lowest is joint 2's 7.5 rad/s².
    max_acceleration: [8.0, 6.0, 8.0, 8.0, 8.0, 8.0, 8.0]
    tool_links: [panda_hand_tcp]
