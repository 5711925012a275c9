# The lift, arm and wrist of a Hello Robot Stretch 3. The origin is its base.
# The description comes from: pip install --no-deps hello-robot-stretch-urdf
/**/xsafe:
  ros__parameters:
    robot: package://stretch_urdf/SE3/stretch_description_SE3_eoa_wrist_dw3_tool_sg3.urdf
    # Without this the boxes round the stages of the arm keep it from retracting.
    srdf: package://xsafe_ros/urdf/stretch.srdf
    joints:
      - joint_lift
      - joint_arm_l3
      - joint_arm_l2
      - joint_arm_l1
      - joint_arm_l0
      - joint_wrist_yaw
      - joint_wrist_pitch
      - joint_wrist_roll
