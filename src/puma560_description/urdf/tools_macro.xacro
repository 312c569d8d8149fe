<?xml version="1.0"?>
<!-- What the PUMA carries on its flange. The papers give no figures: every number here is assumed. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- A six-axis force sensor. It measures at ft_sensor, its outer face, what acts beyond that face. -->
  <xacro:macro name="wrist_sensor" params="parent prefix:=''">
    <joint name="${prefix}ft_housing_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${prefix}ft_housing"/>
    </joint>
    <link name="${prefix}ft_housing">
      <inertial>
        <origin xyz="0 0 0.0125"/>
        <mass value="0.18"/>
        <inertia ixx="6e-5" iyy="6e-5" izz="1e-4" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="0 0 0.0125"/>
        <geometry><cylinder radius="0.034" length="0.025"/></geometry>
        <material name="sensor_blue"><color rgba="0.15 0.35 0.7 1"/></material>
      </visual>
    </link>
    <joint name="${prefix}ft_sensor_joint" type="fixed">
      <parent link="${prefix}ft_housing"/>
      <child link="${prefix}ft_sensor"/>
      <origin xyz="0 0 0.025"/>
    </joint>
    <link name="${prefix}ft_sensor"/>
  </xacro:macro>

  <!-- An air grinder with a flat foam pad. The frame pad is the centre of the pad's face, z outward. -->
  <xacro:macro name="polishing_tool" params="parent prefix:=''">
    <joint name="${prefix}grinder_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${prefix}grinder"/>
    </joint>
    <link name="${prefix}grinder">
      <inertial>
        <origin xyz="0 0 0.04"/>
        <mass value="0.7"/>
        <inertia ixx="6e-4" iyy="6e-4" izz="4e-4" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="0 0 0.028"/>
        <geometry><cylinder radius="0.03" length="0.056"/></geometry>
        <material name="grinder_red"><color rgba="0.75 0.16 0.13 1"/></material>
      </visual>
      <visual>
        <origin xyz="-0.04 0 0.025" rpy="0 ${pi / 2} 0"/>
        <geometry><cylinder radius="0.009" length="0.04"/></geometry>
        <material name="grinder_black"><color rgba="0.12 0.12 0.13 1"/></material>
      </visual>
      <visual>
        <origin xyz="0 0 0.062"/>
        <geometry><cylinder radius="0.042" length="0.012"/></geometry>
        <material name="grinder_black"><color rgba="0.12 0.12 0.13 1"/></material>
      </visual>
    </link>
    <joint name="${prefix}pad_joint" type="fixed">
      <parent link="${prefix}grinder"/>
      <child link="${prefix}pad"/>
      <origin xyz="0 0 0.08"/>
    </joint>
    <link name="${prefix}pad">
      <visual>
        <origin xyz="0 0 -0.006"/>
        <geometry><cylinder radius="0.045" length="0.012"/></geometry>
        <material name="pad_yellow"><color rgba="0.96 0.76 0.2 1"/></material>
      </visual>
    </link>
  </xacro:macro>
</robot>
