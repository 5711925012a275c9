# The filter's parameters, each at its default. docs/parameters.md gives their ranges.
# Those marked (live) can be changed with `ros2 param set` while the filter runs.
/**/xsafe:  # the node xsafe, in any namespace
  ros__parameters:
    # ---- Start-up ----
    # Configure and activate at start, with no manager. Not set here, where it would undo an
    # earlier `-p autostart:=true`.
    # autostart: false

    # ---- Robot ----
    # A packaged robot's name, or the path of a description.
    robot: xarm7
    # The joints to filter, in order. Empty: the robot's own choice.
    joints: []
    # An SRDF file that names the link pairs to ignore.
    srdf: ""
    # Folders in which package:// URIs are looked up.
    package_paths: []
    # Arguments of a xacro file, each as name:=value.
    xacro_args: []
    # The text of a description, in place of robot.
    robot_description: ""
    # The text of an SRDF, in place of srdf.
    robot_description_semantic: ""
    # A latched topic to take the description from, in place of robot.
    description_topic: ""
    # A latched topic to take the SRDF from, in place of srdf.
    srdf_topic: ""
    # How long to wait for those topics.
    description_timeout: 30.0  # s

    # ---- Topics ----
    # Message type of policy/joint_targets.
    target_type: joint_trajectory  # joint_trajectory | joint_state | float64_multi_array
    # Message type of xsafe/joint_commands.
    command_type: joint_trajectory  # joint_trajectory | float64_multi_array
    # Send unfiltered joints on xsafe/gripper_commands, as ros2_control's controllers need.
    separate_gripper: false

    # ---- Safeguard ----
    # Largest move of a joint in one step, and the half-width of the box that is searched. (live)
    max_step: 0.015  # rad or m; one number, or one for each joint
    # Distance kept between the shapes of every checked pair. (live)
    margin: 0.005  # m
    # What becomes of a blocked step: ray_mask shortens it, slide turns it along the obstacle.
    # (live)
    correction: ray_mask  # ray_mask | slide
    # What slide counts a radian of any joint as, against moving the tool. Low lets the wrist give way. (live)
    slide_joint_cost: 0.05  # m
    # Fall back when a masked action comes this near a cut, in the infinity norm; 0 is off. (live)
    boundary_margin: 0.0  # rad or m
    # Share of a passed polytope's volume that may be in collision. (live)
    epsilon: 0.02
    # Chance that a polytope passes although more than epsilon of it collides. (live)
    delta: 0.005
    # A round never passes with more than (1 - tau) * epsilon of its samples in collision. (live)
    tau: 0.5
    # Uniform samples in a round of the test; raised when epsilon and delta need more. (live)
    samples: 1024
    # Rounds of testing and cutting before the filter falls back. (live)
    max_rounds: 12
    # Sampling that a step may do before it settles for its proved part. It is counted at the speed
    # of a desktop core, not timed, so that results can be repeated. (s, live)
    step_budget: 0.002
    # Seed of the sampler: the same seed and inputs give the same actions.
    seed: 0

    # ---- Motion and watchdogs ----
    # Command nothing, and report what would have been corrected.
    report_only: false
    # Commands a second. An xArm takes at most 250.
    rate: 200.0  # Hz
    # Speed limit of a joint. The robot's own limit and max_step * rate also apply. (live)
    max_velocity: 1.5  # rad/s or m/s; one number, or one for each joint
    # Acceleration limit of a joint, which also sets the braking distance. (live)
    max_acceleration: 8.0  # rad/s² or m/s²; one number, or one for each joint
    # Speed limit of the tool links. An xArm faults above about 1 m/s. (live)
    max_tool_speed: 0.7  # m/s
    # Links that max_tool_speed applies to. Empty: the farthest link fixed to each last joint.
    tool_links: []
    # How far the command may trail a chunk, or swing past its corners, before it is slowed. (live)
    path_tolerance: 0.03  # rad or m
    # Report a deadlock, and back off if that helps, after being stuck this long; 0 is off. (live)
    deadlock_time: 0.5  # s
    # Hold, and restart from the measured pose, when a joint is this far from its command. (live)
    max_tracking_error: 0.2  # rad or m
    # Hold when a filtered joint has had no state for this long. (live)
    joint_state_timeout: 0.2  # s
    # An unfiltered joint with no state for this long counts as anywhere in its range. (live)
    gripper_state_timeout: 1.0  # s
    # Brake when no target follows this long after the last one was due; 0 is off. (live)
    target_timeout: 0.5  # s
    # Hold until a first scene message arrives, even an empty one. (live)
    require_scene: true
    # Hold when no scene message has come for this long; 0 is off. (live)
    scene_timeout: 0.0  # s
    # Hold while a scene message has waited this long to take effect. (live)
    max_scene_delay: 0.1  # s

    # ---- Table ----
    # Guard against the table that the robot stands on.
    use_table: true
    # Full extents of the table, a box along the axes of the world.
    table_size: [3.0, 3.0, 0.1]  # m
    # Centre of the table. With these defaults its top is at z = 0.
    table_position: [0.0, 0.0, -0.05]  # m

    # ---- Workspace and tf ----
    # Look unknown frames up in tf, if tf2_ros is installed.
    use_tf: true
    # Low corner of a box that the robot and what it holds must stay in. Empty: no such box.
    workspace_min: []  # m
    # High corner of that box.
    workspace_max: []  # m
    # Links and objects, by name or glob, that may leave that box.
    workspace_exempt: []

    # ---- Point clouds ----
    # Hold until a first point cloud arrives.
    require_cloud: false
    # Hold when a sensor that has sent a cloud sends none for this long; 0 is off.
    cloud_timeout: 0.5  # s
    # Edge of the cubes that stand for a cloud.
    voxel_size: 0.02  # m
    # Points that it takes to fill a voxel. More than 1 ignores specks.
    voxel_points: 1
    # Points this near the robot or what it holds are taken for its own.
    cloud_self_padding: 0.03  # m
    # Points this near a fixed obstacle, or an object that may be touched, are taken for it.
    cloud_known_padding: 0.01  # m
    # Low corner of the box outside which points are ignored. Empty: the robot's reach.
    cloud_min: []  # m
    # High corner of that box.
    cloud_max: []  # m

    # ---- Contacts and padding for markers, by namespace (docs/scenes.md) ----
    # objects:
    #   can:
    #     may_touch: ["*_finger", "*_knuckle"]
    #     rests_on: [table, "bin/*"]
    #   perceived:
    #     padding: 0.01

    # ---- More fixed obstacles, and frames that obstacles and markers may be given in ----
    # Shapes: box (size), sphere (radius), cylinder and capsule (radius, height), mesh (file).
    # Sizes are full extents in metres; an orientation is a quaternion x, y, z, w. For example:
    #
    # obstacles:
    #   wall:
    #     shape: box
    #     size: [0.05, 2, 1.5]
    #     position: [-0.6, 0, 0.75]
    #   camera_pole:
    #     shape: capsule
    #     radius: 0.02
    #     height: 0.8
    #     frame: camera
    #     position: [0, 0, -0.4]
    # frames:
    #   camera:
    #     parent: link_base
    #     position: [0.9, 0.4, 0.8]
    #     orientation: [0, 0, 0, 1]
