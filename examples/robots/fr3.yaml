# A Franka FR3 with its hand, and with Franka's coarse self-collision shapes beside its meshes.
# The description is github.com/frankarobotics/franka_description.
/**/xsafe:
  ros__parameters:
    robot: package://franka_description/robots/fr3/fr3.urdf.xacro
    xacro_args: ["with_sc:=true"]
    joints:
      - fr3_joint1
      - fr3_joint2
      - fr3_joint3
      - fr3_joint4
      - fr3_joint5
      - fr3_joint6
      - fr3_joint7

    # The capsule round link 1 reaches 9 cm into the table.
    obstacles:
      table:
        shape: box
        size: [3.0, 3.0, 0.1]
        position: [0.0, 0.0, -0.05]
        may_touch: [fr3_link1_sc]
