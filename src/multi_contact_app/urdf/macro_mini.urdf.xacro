<?xml version="1.0"?>
<!-- A PUMA 560 that carries a light wrist of six short joints: three slides, then three pivots.
     The frame tip is its tool point, z outward. Every number of the wrist is assumed. -->
<robot name="macro_mini" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find puma560_description)/urdf/puma560_macro.xacro"/>

  <xacro:macro name="mini_joint"
               params="name parent type axis rise travel effort speed mass motor friction resolution *shape">
    <joint name="${name}" type="${type}">
      <parent link="${parent}"/>
      <child link="${name}_link"/>
      <origin xyz="0 0 ${rise}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-travel}" upper="${travel}" effort="${effort}" velocity="${speed}"/>
    </joint>
    <link name="${name}_link">
      <xacro:puma560_inertial mass="${mass}" centre="0 0 0" ixx="${mass * 4e-4}" iyy="${mass * 4e-4}" izz="${mass * 4e-4}"/>
      <visual>
        <geometry><xacro:insert_block name="shape"/></geometry>
        <material name="mini_blue"><color rgba="0.15 0.35 0.7 1"/></material>
      </visual>
    </link>
    <opspace>
      <joint name="${name}" motor_inertia="${motor}" encoder_resolution="${resolution}" velocity_cutoff="120"
             static_friction="${friction}" kinetic_friction="${friction / 2}" viscous_friction="${friction}"
             stribeck_speed="0.1"/>
    </opspace>
  </xacro:macro>

  <xacro:macro name="slide" params="name parent axis rise size">
    <xacro:mini_joint name="${name}" parent="${parent}" type="prismatic" axis="${axis}" rise="${rise}" travel="0.04"
                      effort="40" speed="1" mass="0.12" motor="0.03" friction="0.2" resolution="1e-6">
      <box size="${size}"/>
    </xacro:mini_joint>
  </xacro:macro>

  <xacro:macro name="pivot" params="name parent axis rise">
    <xacro:mini_joint name="${name}" parent="${parent}" type="revolute" axis="${axis}" rise="${rise}" travel="0.5"
                      effort="0.5" speed="10" mass="0.04" motor="3e-4" friction="0.001" resolution="2e-5">
      <sphere radius="0.016"/>
    </xacro:mini_joint>
  </xacro:macro>

  <link name="world"/>
  <xacro:puma560 parent="world"><origin xyz="0 0 0"/></xacro:puma560>
  <xacro:slide name="mini_x" parent="flange" axis="1 0 0" rise="0.008" size="0.1 0.04 0.016"/>
  <xacro:slide name="mini_y" parent="mini_x_link" axis="0 1 0" rise="0.016" size="0.04 0.1 0.016"/>
  <xacro:slide name="mini_z" parent="mini_y_link" axis="0 0 1" rise="0.02" size="0.02 0.02 0.1"/>
  <xacro:pivot name="mini_roll" parent="mini_z_link" axis="1 0 0" rise="0.055"/>
  <xacro:pivot name="mini_pitch" parent="mini_roll_link" axis="0 1 0" rise="0"/>
  <xacro:pivot name="mini_yaw" parent="mini_pitch_link" axis="0 0 1" rise="0"/>
  <joint name="tip_joint" type="fixed">
    <parent link="mini_yaw_link"/>
    <child link="tip"/>
    <origin xyz="0 0 0.04"/>
  </joint>
  <link name="tip">
    <xacro:puma560_shape xyz="0 0 -0.015" colour="steel"><cylinder radius="0.004" length="0.03"/></xacro:puma560_shape>
  </link>
</robot>
