<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>xsafe_ros</name>
  <version>0.1.0</version>
  <description>A collision filter between a manipulation policy and a robot arm</description>
  <maintainer email="maintainers@users.noreply.xsaferos.example">Xsaferos maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>control_msgs</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>robot_state_publisher</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros2run</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend version_gte="2.1">xacro</exec_depend>

  <!-- The rest of requirements.txt comes from pip: see docs/start/install.md. Ubuntu 22.04's
       Numba, NumPy and SciPy are too old, and rosdep's pip keys could bring in NumPy 2. -->
  <exec_depend version_gte="0.6">python3-collada</exec_depend>
  <exec_depend version_gte="1.26" condition="$ROS_DISTRO != humble">python3-numpy</exec_depend>
  <exec_depend>python3-pip</exec_depend>
  <exec_depend version_gte="1.11.4" condition="$ROS_DISTRO != humble">python3-scipy</exec_depend>
  <exec_depend version_gte="4.57">python3-tqdm</exec_depend>
  <exec_depend version_gte="5.4.1">python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
