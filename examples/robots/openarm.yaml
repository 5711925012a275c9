# The two arms of an OpenArm on its stand.
# The description is github.com/enactic/openarm_description.
/**/xsafe:
  ros__parameters:
    robot: package://openarm_description/urdf/robot/v10.urdf.xacro
    xacro_args: ["bimanual:=true"]
    joints:
      - openarm_left_joint1
      - openarm_left_joint2
      - openarm_left_joint3
      - openarm_left_joint4
      - openarm_left_joint5
      - openarm_left_joint6
      - openarm_left_joint7
      - openarm_right_joint1
      - openarm_right_joint2
      - openarm_right_joint3
      - openarm_right_joint4
      - openarm_right_joint5
      - openarm_right_joint6
      - openarm_right_joint7
