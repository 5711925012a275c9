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

    # The model's bases have no collision shapes. These hulls bound them, within about 4 mm.
    obstacles:
      left_base:
        shape: mesh
        frame: vx300s_left
        vertices: [
          -0.1770, -0.0580, -0.0008,  0.0437, -0.1057, -0.0000,  -0.2002, -0.0331, -0.0027,
          -0.1913, 0.0330, 0.0564,  0.0441, -0.1050, 0.0109,  0.0269, 0.0578, 0.0820,
          0.0077, -0.0618, 0.0826,  0.1056, 0.0438, 0.0095,  0.1058, -0.0434, -0.0000,
          0.0437, 0.1057, -0.0000,  0.1037, 0.0438, -0.0033,  -0.2000, 0.0344, -0.0019,
          -0.1765, 0.0584, -0.0000,  -0.0430, 0.1059, -0.0000,  -0.1815, -0.0423, 0.0567,
          0.1051, -0.0441, 0.0107,  -0.0428, 0.1055, 0.0108,  0.0436, 0.1053, 0.0108,
          -0.0431, -0.1059, -0.0000,  -0.1927, -0.0316, 0.0555,  0.0456, -0.0458, 0.0811,
          -0.0436, 0.0436, 0.0827,  -0.0078, 0.0640, 0.0814,  -0.1805, 0.0440, 0.0555,
          -0.0431, -0.1055, 0.0107,  -0.0584, -0.0212, 0.0826,  -0.0321, -0.0539, 0.0825,
          0.0648, -0.0002, 0.0810,  0.0459, 0.0457, 0.0809]
        padding: 0.0002
        may_touch: [vx300s_left/shoulder_link]
      right_base:
        shape: mesh
        frame: vx300s_right
        vertices: [
          -0.1770, -0.0580, -0.0008,  0.0437, -0.1057, -0.0000,  -0.2002, -0.0331, -0.0027,
          -0.1913, 0.0330, 0.0564,  0.0441, -0.1050, 0.0109,  0.0269, 0.0578, 0.0820,
          0.0077, -0.0618, 0.0826,  0.1056, 0.0438, 0.0095,  0.1058, -0.0434, -0.0000,
          0.0437, 0.1057, -0.0000,  0.1037, 0.0438, -0.0033,  -0.2000, 0.0344, -0.0019,
          -0.1765, 0.0584, -0.0000,  -0.0430, 0.1059, -0.0000,  -0.1815, -0.0423, 0.0567,
          0.1051, -0.0441, 0.0107,  -0.0428, 0.1055, 0.0108,  0.0436, 0.1053, 0.0108,
          -0.0431, -0.1059, -0.0000,  -0.1927, -0.0316, 0.0555,  0.0456, -0.0458, 0.0811,
          -0.0436, 0.0436, 0.0827,  -0.0078, 0.0640, 0.0814,  -0.1805, 0.0440, 0.0555,
          -0.0431, -0.1055, 0.0107,  -0.0584, -0.0212, 0.0826,  -0.0321, -0.0539, 0.0825,
          0.0648, -0.0002, 0.0810,  0.0459, 0.0457, 0.0809]
        padding: 0.0002
        may_touch: [vx300s_right/shoulder_link]
