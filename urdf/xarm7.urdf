<?xml version="1.0"?>
<!--
  The xArm7 with the xArm gripper. Dimensions, limits and masses are UFACTORY's measurements.
  The joint limits are the narrowest of those in UFACTORY's descriptions and SDK.
  The hulls come from `xsafe fit`, and enclose both the older arm and the 1305 generation.
  Each inertia is that of the box round the hull: enough to simulate, not to identify.
-->
<robot name="xarm7">
  <material name="white"><color rgba="0.9 0.9 0.9 1"/></material>

  <link name="world"/>

  <joint name="world_joint" type="fixed">
    <parent link="world"/>
    <child link="link_base"/>
  </joint>
  <link name="link_base">
    <inertial>
      <origin xyz="-0.015 0.001 0.078"/>
      <mass value="0.89"/>
      <inertia ixx="0.0031" iyy="0.0037" izz="0.0031" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link_base.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link_base.obj"/></geometry></collision>
  </link>

  <joint name="joint1" type="revolute">
    <parent link="link_base"/>
    <child link="link1"/>
    <origin xyz="0 0 0.267" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.110176" upper="3.110176" effort="50" velocity="3.14"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0.01 -0.033"/>
      <mass value="2.4"/>
      <inertia ixx="0.0093" iyy="0.0077" izz="0.0058" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link1.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link1.obj"/></geometry></collision>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0 0" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.042035" upper="2.024581" effort="50" velocity="3.14"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 -0.073 0.037"/>
      <mass value="1.9"/>
      <inertia ixx="0.014" iyy="0.0061" izz="0.011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link2.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link2.obj"/></geometry></collision>
  </link>

  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0 -0.293 0" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.110176" upper="3.110176" effort="30" velocity="3.14"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0.026 0.001 -0.032"/>
      <mass value="1.6"/>
      <inertia ixx="0.006" iyy="0.0061" izz="0.0055" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link3.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link3.obj"/></geometry></collision>
  </link>

  <joint name="joint4" type="revolute">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0.0525 0 0" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.104719" upper="3.110176" effort="30" velocity="3.14"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0.038 -0.062 0.032"/>
      <mass value="1.7"/>
      <inertia ixx="0.01" iyy="0.0075" izz="0.011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link4.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link4.obj"/></geometry></collision>
  </link>

  <joint name="joint5" type="revolute">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="0.0775 -0.3425 0" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.110176" upper="3.110176" effort="30" velocity="3.14"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0.021 -0.072"/>
      <mass value="1.3"/>
      <inertia ixx="0.0073" iyy="0.0062" izz="0.0029" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link5.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link5.obj"/></geometry></collision>
  </link>

  <joint name="joint6" type="revolute">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 0 0" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.692969" upper="3.110176" effort="20" velocity="3.14"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0.038 0.016 0.012"/>
      <mass value="1.3"/>
      <inertia ixx="0.0025" iyy="0.0039" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link6.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link6.obj"/></geometry></collision>
  </link>

  <joint name="joint7" type="revolute">
    <parent link="link6"/>
    <child link="link7"/>
    <origin xyz="0.076 0.097 0" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.110176" upper="3.110176" effort="20" velocity="3.14"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0.001 -0.008 -0.015"/>
      <mass value="0.17"/>
      <inertia ixx="0.00016" iyy="0.00011" izz="0.00023" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link7.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/link7.obj"/></geometry></collision>
  </link>

  <joint name="joint_eef" type="fixed">
    <parent link="link7"/>
    <child link="link_eef"/>
  </joint>
  <link name="link_eef"/>

  <joint name="gripper_fix" type="fixed">
    <parent link="link_eef"/>
    <child link="xarm_gripper_base_link"/>
  </joint>
  <link name="xarm_gripper_base_link">
    <inertial>
      <origin xyz="0 0 0.047"/>
      <mass value="0.54"/>
      <inertia ixx="0.0011" iyy="0.0009" izz="0.00076" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/xarm_gripper_base_link.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/xarm_gripper_base_link.obj"/></geometry></collision>
  </link>

  <joint name="drive_joint" type="revolute">
    <parent link="xarm_gripper_base_link"/>
    <child link="left_outer_knuckle"/>
    <origin xyz="0 0.035 0.059098" rpy="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
  </joint>
  <link name="left_outer_knuckle">
    <inertial>
      <origin xyz="0 0.013 0.02"/>
      <mass value="0.034"/>
      <inertia ixx="2.6e-05" iyy="9.5e-06" izz="1.8e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_outer_knuckle.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_outer_knuckle.obj"/></geometry></collision>
  </link>

  <joint name="left_finger_joint" type="revolute">
    <parent link="left_outer_knuckle"/>
    <child link="left_finger"/>
    <origin xyz="0 0.035465 0.042039" rpy="0 0 0"/>
    <axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
    <mimic joint="drive_joint" multiplier="1" offset="0"/>
  </joint>
  <link name="left_finger">
    <inertial>
      <origin xyz="0 -0.01 0.027"/>
      <mass value="0.048"/>
      <inertia ixx="2.3e-05" iyy="2.3e-05" izz="8.6e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_finger.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_finger.obj"/></geometry></collision>
  </link>

  <joint name="left_inner_knuckle_joint" type="revolute">
    <parent link="xarm_gripper_base_link"/>
    <child link="left_inner_knuckle"/>
    <origin xyz="0 0.02 0.074098" rpy="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
    <mimic joint="drive_joint" multiplier="1" offset="0"/>
  </joint>
  <link name="left_inner_knuckle">
    <inertial>
      <origin xyz="0 0.018 0.021"/>
      <mass value="0.023"/>
      <inertia ixx="1e-05" iyy="7.3e-06" izz="6.1e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_inner_knuckle.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/left_inner_knuckle.obj"/></geometry></collision>
  </link>

  <joint name="right_outer_knuckle_joint" type="revolute">
    <parent link="xarm_gripper_base_link"/>
    <child link="right_outer_knuckle"/>
    <origin xyz="0 -0.035 0.059098" rpy="0 0 0"/>
    <axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
    <mimic joint="drive_joint" multiplier="1" offset="0"/>
  </joint>
  <link name="right_outer_knuckle">
    <inertial>
      <origin xyz="0 -0.013 0.02"/>
      <mass value="0.034"/>
      <inertia ixx="2.7e-05" iyy="9.8e-06" izz="1.8e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_outer_knuckle.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_outer_knuckle.obj"/></geometry></collision>
  </link>

  <joint name="right_finger_joint" type="revolute">
    <parent link="right_outer_knuckle"/>
    <child link="right_finger"/>
    <origin xyz="0 -0.035465 0.042039" rpy="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
    <mimic joint="drive_joint" multiplier="1" offset="0"/>
  </joint>
  <link name="right_finger">
    <inertial>
      <origin xyz="0 0.01 0.027"/>
      <mass value="0.048"/>
      <inertia ixx="2.3e-05" iyy="2.3e-05" izz="8.7e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_finger.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_finger.obj"/></geometry></collision>
  </link>

  <joint name="right_inner_knuckle_joint" type="revolute">
    <parent link="xarm_gripper_base_link"/>
    <child link="right_inner_knuckle"/>
    <origin xyz="0 -0.02 0.074098" rpy="0 0 0"/>
    <axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.85" effort="50" velocity="2"/>
    <mimic joint="drive_joint" multiplier="1" offset="0"/>
  </joint>
  <link name="right_inner_knuckle">
    <inertial>
      <origin xyz="0 -0.018 0.021"/>
      <mass value="0.023"/>
      <inertia ixx="1e-05" iyy="7.5e-06" izz="6e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_inner_knuckle.obj"/></geometry><material name="white"/></visual>
    <collision><geometry><mesh filename="package://xsafe_ros/urdf/xarm7/right_inner_knuckle.obj"/></geometry></collision>
  </link>

  <joint name="joint_tcp" type="fixed">
    <parent link="xarm_gripper_base_link"/>
    <child link="link_tcp"/>
    <origin xyz="0 0 0.172" rpy="0 0 0"/>
  </joint>
  <link name="link_tcp"/>
</robot>
