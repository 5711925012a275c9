# The two arms of a Unitree G1. Its waist and legs are guarded where they are measured.
# The description comes from: pip install --no-deps example-robot-data
/**/xsafe:
  ros__parameters:
    robot: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
    joints:
      - left_shoulder_pitch_joint
      - left_shoulder_roll_joint
      - left_shoulder_yaw_joint
      - left_elbow_joint
      - left_wrist_roll_joint
      - left_wrist_pitch_joint
      - left_wrist_yaw_joint
      - right_shoulder_pitch_joint
      - right_shoulder_roll_joint
      - right_shoulder_yaw_joint
      - right_elbow_joint
      - right_wrist_roll_joint
      - right_wrist_pitch_joint
      - right_wrist_yaw_joint

    # The origin is the pelvis.
    use_table: false

    # The description gives the hands no collision shapes. These boxes enclose their visual meshes.
    obstacles:
      left_hand:
        shape: box
        frame: left_rubber_hand
        size: [0.134, 0.069, 0.109]
        position: [0.066, -0.0146, 0.0103]
      right_hand:
        shape: box
        frame: right_rubber_hand
        size: [0.134, 0.069, 0.109]
        position: [0.066, 0.0146, 0.0103]
