# A Universal Robots UR5e with a bare flange, standing on a table. Attach its tool as an obstacle.
# The description is the ROS 2 package ur_description; for a checkout, set package_paths.
# Every other parameter has its default; xarm7.yaml lists them.
/**/xsafe:
  ros__parameters:
    robot: package://ur_description/urdf/ur.urdf.xacro
    # These are the nominal dimensions. For your arm's own, add kinematics_params:=FILE.
    xacro_args: ["ur_type:=ur5e", "name:=ur5e"]
    srdf: package://xsafe_ros/urdf/ur5e.srdf
    joints:
      - shoulder_pan_joint
      - shoulder_lift_joint
      - elbow_joint
      - wrist_1_joint
      - wrist_2_joint
      - wrist_3_joint

    tool_links: [tool0]
