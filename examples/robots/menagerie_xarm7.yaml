# MuJoCo Menagerie's xArm7, whose gripper has jointed fingers.
# The model is in github.com/google-deepmind/mujoco_menagerie.
/**/xsafe:
  ros__parameters:
    robot: package://mujoco_menagerie/ufactory_xarm7/xarm7.xml
    joints:
      - joint1
      - joint2
      - joint3
      - joint4
      - joint5
      - joint6
      - joint7
