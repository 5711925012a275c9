# A bimanual ALOHA: two ViperX 300 arms in one filter, so each is guarded against the other.
# The model comes from: pip install --no-deps gym-aloha
# Every other parameter has its default; xarm7.yaml lists them.
/**/xsafe:
  ros__parameters:
    robot: package://gym_aloha/assets/bimanual_viperx_transfer_cube.xml
    # A target names all twelve, or the six of one arm. The four finger joints are not filtered.
    joints:
      - vx300s_left/waist
      - vx300s_left/shoulder
      - vx300s_left/elbow
      - vx300s_left/forearm_roll
      - vx300s_left/wrist_angle
      - vx300s_left/wrist_rotate
      - vx300s_right/waist
      - vx300s_right/shoulder
      - vx300s_right/elbow
      - vx300s_right/forearm_roll
      - vx300s_right/wrist_angle
      - vx300s_right/wrist_rotate

    # The model has its own table.
    use_table: false

    # The model's bases have no collision shapes. These boxes bound their meshes.
    obstacles:
      left_base:
        shape: box
        frame: vx300s_left
        size: [0.3, 0.205, 0.079]
        position: [-0.0477, 0.0, 0.0395]
        may_touch: [vx300s_left/shoulder_link]
      right_base:
        shape: box
        frame: vx300s_right
        size: [0.3, 0.205, 0.079]
        position: [-0.0477, 0.0, 0.0395]
        may_touch: [vx300s_right/shoulder_link]
