# An AgileX Piper with its gripper.
# Clone github.com/agilexrobotics/agx_arm_urdf into a folder named agx_arm_description.
/**/xsafe:
  ros__parameters:
    robot: package://agx_arm_description/agx_arm_urdf/piper/urdf/piper_with_gripper_description.xacro
    joints:
      - joint1
      - joint2
      - joint3
      - joint4
      - joint5
      - joint6
