<?xml version="1.0"?>
<!--
  The PUMA 560 of Park and Khatib (2008), with a wrist sensor and a probe that touches in two places.
  With rail:=true, also a rail under the forearm that stands on a second force sensor.
  The paper gives no dimensions: every number here is assumed.
-->
<robot name="puma_with_probe" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hardware" default="simulated"/>
  <xacro:arg name="arm_address" default="127.0.0.1:47100"/>
  <xacro:arg name="rail" default="true"/>
  <xacro:include filename="$(find puma560_description)/urdf/puma560_macro.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/puma560.ros2_control.xacro"/>
  <xacro:include filename="$(find puma560_description)/urdf/tools_macro.xacro"/>

  <link name="world"/>
  <xacro:puma560 parent="world"><origin xyz="0 0 0"/></xacro:puma560>
  <xacro:wrist_sensor parent="flange"/>

  <joint name="probe_joint" type="fixed">
    <parent link="ft_sensor"/>
    <child link="probe"/>
  </joint>
  <link name="probe">
    <xacro:puma560_inertial mass="0.3" centre="0 0 0.1" ixx="1.5e-3" iyy="1.5e-3" izz="3e-5"/>
    <xacro:puma560_shape xyz="0 0 0.1" colour="steel"><cylinder radius="0.006" length="0.2"/></xacro:puma560_shape>
  </link>

  <xacro:macro name="probe_ball" params="name z">
    <joint name="${name}_joint" type="fixed">
      <parent link="probe"/>
      <child link="${name}"/>
      <origin xyz="0 0 ${z}"/>
    </joint>
    <link name="${name}">
      <xacro:puma560_shape xyz="0 0 0" colour="brown"><sphere radius="0.02"/></xacro:puma560_shape>
      <collision><geometry><sphere radius="0.02"/></geometry></collision>
    </link>
  </xacro:macro>
  <xacro:probe_ball name="near_ball" z="0.07"/>
  <xacro:probe_ball name="far_ball" z="0.2"/>
  <joint name="tip_joint" type="fixed">
    <parent link="probe"/>
    <child link="tip"/>
    <origin xyz="0 0 0.215"/>
  </joint>
  <link name="tip"/>

  <xacro:if value="$(arg rail)">
    <joint name="rail_joint" type="fixed">
      <parent link="world"/>
      <child link="rail"/>
      <origin xyz="0.491 0.1501 0.7723"/>
    </joint>
    <link name="rail">
      <xacro:puma560_shape xyz="0 0 0" rpy="${pi / 2} 0 0" colour="steel"><cylinder radius="0.015" length="0.24"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 -0.03" colour="brown"><cylinder radius="0.034" length="0.03"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 -0.41" colour="steel"><box size="0.04 0.04 0.73"/></xacro:puma560_shape>
    </link>
  </xacro:if>

  <ros2_control name="puma560" type="system">
    <xacro:drive_link_hardware hardware="$(arg hardware)" address="$(arg arm_address)"/>
    <xacro:puma560_drive prefix="" i="1" initial="0"/>
    <xacro:puma560_drive prefix="" i="2" initial="-0.8"/>
    <xacro:puma560_drive prefix="" i="3" initial="3.0"/>
    <xacro:puma560_drive prefix="" i="4" initial="0"/>
    <xacro:puma560_drive prefix="" i="5" initial="-0.63"/>
    <xacro:puma560_drive prefix="" i="6" initial="0"/>
    <xacro:drive_link_force_sensor name="force_sensor" frame="ft_sensor"/>
    <xacro:if value="$(arg rail)">
      <xacro:drive_link_force_sensor name="rail_sensor" frame="rail"/>
    </xacro:if>
  </ros2_control>
</robot>
