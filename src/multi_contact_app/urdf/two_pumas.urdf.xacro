<?xml version="1.0"?>
<!-- Two PUMA 560s that face each other, each with a wrist sensor and a hand. The frames left_grip
     and right_grip are the hands' faces, z outward. The layout and the hands are assumed. -->
<robot name="two_pumas" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find puma560_description)/urdf/puma560_macro.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/tools_macro.xacro"/>

  <xacro:macro name="arm_with_hand" params="prefix x y yaw">
    <xacro:puma560 parent="world" prefix="${prefix}"><origin xyz="${x} ${y} 0" rpy="0 0 ${yaw}"/></xacro:puma560>
    <xacro:wrist_sensor parent="${prefix}flange" prefix="${prefix}"/>
    <joint name="${prefix}grip_joint" type="fixed">
      <parent link="${prefix}ft_sensor"/>
      <child link="${prefix}grip"/>
      <origin xyz="0 0 0.06"/>
    </joint>
    <link name="${prefix}grip">
      <inertial>
        <origin xyz="0 0 -0.03"/>
        <mass value="0.4"/>
        <inertia ixx="3e-4" iyy="3e-4" izz="3e-4" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="0 0 -0.035"/>
        <geometry><cylinder radius="0.028" length="0.05"/></geometry>
        <material name="hand_grey"><color rgba="0.3 0.32 0.35 1"/></material>
      </visual>
      <visual>
        <origin xyz="0 0 -0.005"/>
        <geometry><cylinder radius="0.05" length="0.01"/></geometry>
        <material name="hand_black"><color rgba="0.12 0.12 0.13 1"/></material>
      </visual>
    </link>
  </xacro:macro>

  <link name="world"/>
  <xacro:arm_with_hand prefix="left_" x="-0.85" y="-0.15" yaw="0"/>
  <xacro:arm_with_hand prefix="right_" x="0.85" y="0.15" yaw="${pi}"/>
</robot>
