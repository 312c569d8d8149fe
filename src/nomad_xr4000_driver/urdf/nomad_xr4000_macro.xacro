<?xml version="1.0"?>
<!--
  Nomad XR4000, a holonomic base that takes velocities. Three joints (base_x, base_y, base_yaw) lead
  from the odometry frame to base_link, on the floor with x forward; top_plate carries the arm.

  Published, Oetomo et al.: the model as two prismatic joints and a revolute one.
  Assumed, for want of a data sheet: every number.
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="nomad_acceleration" value="2"/>
  <xacro:property name="nomad_angular_acceleration" value="4"/>

  <xacro:macro name="nomad_drum" params="radius bottom top colour">
    <xacro:property name="rgba" value="${dict(black='0.11 0.11 0.12 1', blue='0.2 0.27 0.38 1', steel='0.62 0.64 0.67 1')}"/>
    <visual>
      <origin xyz="0 0 ${(bottom + top) / 2}"/>
      <geometry><cylinder radius="${radius}" length="${top - bottom}"/></geometry>
      <material name="nomad_${colour}"><color rgba="${rgba[colour]}"/></material>
    </visual>
  </xacro:macro>

  <!-- A link between two of the base's joints. It is no physical part, but simulators want a mass. -->
  <xacro:macro name="nomad_carriage" params="name">
    <link name="${name}">
      <inertial>
        <mass value="0.01"/>
        <inertia ixx="1e-5" iyy="1e-5" izz="1e-5" ixy="0" ixz="0" iyz="0"/>
      </inertial>
    </link>
  </xacro:macro>

  <xacro:macro name="nomad_xr4000" params="parent prefix:=''">
    <xacro:property name="radius" value="0.31"/>
    <xacro:property name="height" value="0.85"/>
    <xacro:property name="mass" value="160"/>
    <xacro:property name="speed" value="1.25"/>

    <joint name="${prefix}base_x" type="prismatic">
      <parent link="${parent}"/>
      <child link="${prefix}base_x_link"/>
      <axis xyz="1 0 0"/>
      <limit lower="-1000" upper="1000" effort="1000" velocity="${speed}"/>
    </joint>
    <xacro:nomad_carriage name="${prefix}base_x_link"/>
    <joint name="${prefix}base_y" type="prismatic">
      <parent link="${prefix}base_x_link"/>
      <child link="${prefix}base_y_link"/>
      <axis xyz="0 1 0"/>
      <limit lower="-1000" upper="1000" effort="1000" velocity="${speed}"/>
    </joint>
    <xacro:nomad_carriage name="${prefix}base_y_link"/>
    <joint name="${prefix}base_yaw" type="continuous">
      <parent link="${prefix}base_y_link"/>
      <child link="${prefix}base_link"/>
      <axis xyz="0 0 1"/>
      <limit effort="300" velocity="2"/>
    </joint>

    <link name="${prefix}base_link">
      <inertial>
        <origin xyz="0 0 0.35"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (3 * radius**2 + height**2) / 12}" iyy="${mass * (3 * radius**2 + height**2) / 12}"
                 izz="${mass * radius**2 / 2}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <xacro:nomad_drum radius="${radius - 0.06}" bottom="0" top="0.04" colour="black"/>
      <xacro:nomad_drum radius="${radius}" bottom="0.04" top="0.13" colour="black"/>
      <xacro:nomad_drum radius="${radius - 0.004}" bottom="0.13" top="0.18" colour="steel"/>
      <xacro:nomad_drum radius="${radius - 0.01}" bottom="0.18" top="${height - 0.11}" colour="blue"/>
      <xacro:nomad_drum radius="${radius - 0.004}" bottom="${height - 0.11}" top="${height - 0.06}" colour="steel"/>
      <xacro:nomad_drum radius="${radius}" bottom="${height - 0.06}" top="${height}" colour="black"/>
      <visual>
        <origin xyz="${radius - 0.03} 0 0.5"/>
        <geometry><box size="0.06 0.16 0.12"/></geometry>
        <material name="nomad_front"><color rgba="0.95 0.6 0.12 1"/></material>
      </visual>
      <collision>
        <origin xyz="0 0 ${height / 2}"/>
        <geometry><cylinder radius="${radius}" length="${height}"/></geometry>
      </collision>
    </link>
    <joint name="${prefix}top_plate_joint" type="fixed">
      <parent link="${prefix}base_link"/>
      <child link="${prefix}top_plate"/>
      <origin xyz="0 0 ${height}"/>
    </joint>
    <link name="${prefix}top_plate"/>

    <opspace>
      <joint name="${prefix}base_x" drive="velocity" max_acceleration="${nomad_acceleration}" encoder_resolution="1e-5"/>
      <joint name="${prefix}base_y" drive="velocity" max_acceleration="${nomad_acceleration}" encoder_resolution="1e-5"/>
      <joint name="${prefix}base_yaw" drive="velocity" max_acceleration="${nomad_angular_acceleration}" encoder_resolution="1e-5"/>
    </opspace>
  </xacro:macro>
</robot>
