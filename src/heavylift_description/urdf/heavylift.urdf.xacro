<?xml version="1.0"?>
<!--
  The shipboard heavy-lift manipulator of Becker (2006).

  Published: the kinematics and joint ranges (Table 20), the inertias (Tables 21 and 22), the
  friction (Tables 23 and 24) and the light payload's gripper (Table 15). Every other number is
  marked "assumed", and so is every visual shape.
-->
<robot name="heavylift" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="payload" default="light"/>
  <xacro:arg name="hardware" default="simulated"/>
  <xacro:arg name="arm_address" default="127.0.0.1:47100"/>
  <xacro:arg name="prefix" default=""/>
  <xacro:property name="prefix" value="$(arg prefix)"/>
  <xacro:property name="payload" value="$(arg payload)"/>
  <xacro:if value="${payload not in ('light', 'heavy')}">
    ${xacro.fatal('payload must be light or heavy, not', payload)}
  </xacro:if>
  <xacro:property name="heavy" value="${payload == 'heavy'}"/>

  <material name="vehicle"><color rgba="0.35 0.38 0.42 1"/></material>
  <material name="arm"><color rgba="0.93 0.68 0.13 1"/></material>
  <material name="steel"><color rgba="0.75 0.77 0.80 1"/></material>
  <material name="load"><color rgba="0.25 0.45 0.65 1"/></material>

  <xacro:macro name="box" params="xyz size material:=arm">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${material}"/>
    </visual>
  </xacro:macro>
  <xacro:macro name="cylinder" params="xyz radius length material:=arm">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${material}"/>
    </visual>
  </xacro:macro>
  <xacro:macro name="frame" params="name parent xyz">
    <link name="${prefix}${name}"/>
    <joint name="${prefix}${name}_mount" type="fixed">
      <parent link="${prefix}${parent}"/>
      <child link="${prefix}${name}"/>
      <origin xyz="${xyz}"/>
    </joint>
  </xacro:macro>

  <!-- Table 20, standard Denavit-Hartenberg: (a, d, alpha) of rows 0 to 6. -->
  <xacro:property name="dh" value="${[(0, 0, 0), (0.1651, 0, pi/2), (0.2951, 0, -pi/2),
      (0.0444, 0, pi/2), (0.3239, 0, -pi/2), (0, 0.3810, pi/2), (0.5080, 0, 0)]}"/>

  <!-- A URDF link sits at its joint, and Table 21 is in the frame at the link's far end. -->
  <xacro:macro name="inertia" params="i mass x y z ixx iyy izz ixy iyz ixz">
    <xacro:property name="alpha" value="${dh[i][2]}"/>
    <inertial>
      <origin rpy="${alpha} 0 0" xyz="${dh[i][0] + x} ${cos(alpha)*y - sin(alpha)*z} ${dh[i][1] + sin(alpha)*y + cos(alpha)*z}"/>
      <mass value="${mass}"/>
      <inertia ixx="${ixx}" iyy="${iyy}" izz="${izz}" ixy="${ixy}" iyz="${iyz}" ixz="${ixz}"/>
    </inertial>
  </xacro:macro>
  <!-- Effort and speed limits are assumed: enough to carry the heavy payload against friction. -->
  <xacro:macro name="axis" params="i parent lower upper effort velocity type:=revolute">
    <joint name="${prefix}joint${i}" type="${type}">
      <parent link="${prefix}${parent}"/>
      <child link="${prefix}link${i}"/>
      <origin xyz="${dh[i-1][0]} 0 ${dh[i-1][1]}" rpy="${dh[i-1][2]} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${lower}" upper="${upper}" effort="${effort}" velocity="${velocity}"/>
    </joint>
  </xacro:macro>

  <link name="${prefix}base_link">
    <xacro:box xyz="-0.75 0 -0.75" size="1.5 1.3 0.4" material="vehicle"/>
    <xacro:box xyz="-0.4 0 -0.25" size="0.4 0.5 0.6" material="vehicle"/>
  </link>
  <link name="${prefix}link1">
    <xacro:inertia i="1" mass="42.034" x="-0.092" y="-0.104" z="0"
                   ixx="0.907" iyy="0.329" izz="0.995" ixy="-0.236" iyz="0" ixz="0"/>
    <xacro:cylinder xyz="0 0 -0.08" radius="0.2" length="0.3" material="steel"/>
  </link>
  <link name="${prefix}link2">
    <xacro:inertia i="2" mass="180.184" x="-0.010" y="0" z="0.262"
                   ixx="17.456" iyy="16.76" izz="8.12" ixy="-0.054" iyz="-0.033" ixz="-0.771"/>
    <xacro:cylinder xyz="0 0 0" radius="0.1" length="0.36"/>
    <xacro:box xyz="0.12 0 0" size="0.24 0.18 0.3"/>
    <xacro:box xyz="0.32 0.3 0" size="0.26 0.8 0.3"/>
  </link>
  <link name="${prefix}link3">
    <xacro:inertia i="3" mass="193.711" x="-0.023" y="-0.292" z="0"
                   ixx="21.307" iyy="4.814" izz="20.464" ixy="-1.036" iyz="-0.012" ixz="-0.001"/>
    <xacro:box xyz="0.03 0 -0.42" size="0.2 0.24 0.84" material="steel"/>
  </link>
  <link name="${prefix}link4">
    <xacro:inertia i="4" mass="137.217" x="-0.198" y="0" z="0.011"
                   ixx="2.018" iyy="4.551" izz="4.595" ixy="0" iyz="0" ixz="-0.262"/>
    <xacro:cylinder xyz="0 0 0" radius="0.16" length="0.34"/>
    <xacro:box xyz="0.26 0 0" size="0.42 0.2 0.3"/>
  </link>
  <link name="${prefix}link5">
    <xacro:inertia i="5" mass="140.268" x="0" y="-0.143" z="0"
                   ixx="5.016" iyy="1.73" izz="5.072" ixy="0" iyz="0" ixz="0"/>
    <xacro:cylinder xyz="0 0 0.24" radius="0.14" length="0.28" material="steel"/>
  </link>
  <link name="${prefix}link6">
    <xacro:inertia i="6" mass="191.266" x="-0.427" y="-0.018" z="0"
                   ixx="16.2" iyy="21.245" izz="6.302" ixy="0.883" iyz="0" ixz="0"/>
    <xacro:cylinder xyz="0 0 0" radius="0.12" length="1.06"/>
    <xacro:box xyz="0.33 -0.03 0.478" size="0.66 0.06 0.1"/>
    <xacro:box xyz="0.33 -0.03 -0.478" size="0.66 0.06 0.1"/>
  </link>

  <!-- Joint 1's range is assumed: Table 20 calls it variable. -->
  <xacro:axis i="1" parent="base_link" lower="${radians(-35)}" upper="${radians(35)}" effort="30000" velocity="0.3"/>
  <xacro:axis i="2" parent="link1" lower="${radians(-95)}" upper="${radians(-25)}" effort="80000" velocity="0.3"/>
  <xacro:axis i="3" parent="link2" lower="0.921" upper="1.327" effort="40000" velocity="0.25" type="prismatic"/>
  <xacro:axis i="4" parent="link3" lower="${radians(10)}" upper="${radians(105)}" effort="25000" velocity="0.25"/>
  <xacro:axis i="5" parent="link4" lower="${radians(-120)}" upper="${radians(120)}" effort="8000" velocity="0.25"/>
  <xacro:axis i="6" parent="link5" lower="${radians(-45)}" upper="${radians(225)}" effort="14000" velocity="0.25"/>

  <!--
    The endpoint: z along the payload, y up when the forks are level. Table 22 puts the heavy
    payload 0.127 m inboard of the 0.508 m frame, which is Table 20's shorter reach of 0.381 m.
  -->
  <xacro:frame name="tool0" parent="link6" xyz="${0.3810 if heavy else 0.5080} 0 0"/>
  <xacro:frame name="contact_sensor" parent="tool0" xyz="0 0 0"/>
  <!-- Assumed: where the handle and the accelerometer are. -->
  <xacro:frame name="handle" parent="link6" xyz="0.7 -0.1 0.478"/>
  <xacro:frame name="accelerometer" parent="base_link" xyz="0 0 0"/>

  <link name="${prefix}payload">
    <xacro:if value="${heavy}">
      <inertial>
        <mass value="1360.78"/>
        <inertia ixx="927" iyy="927" izz="42" ixy="0" iyz="0" ixz="0"/>
      </inertial>
      <xacro:cylinder xyz="0 0 0" radius="0.2286" length="2.8" material="load"/>
    </xacro:if>
    <xacro:unless value="${heavy}">
      <inertial>
        <mass value="156.0"/>
        <inertia ixx="130" iyy="130" izz="0.7" ixy="0" iyz="0" ixz="0"/>
      </inertial>
      <xacro:cylinder xyz="0 0 0" radius="0.095" length="3.15" material="load"/>
      <xacro:box xyz="0 -0.17 0.478" size="0.12 0.195 0.08" material="vehicle"/>
      <xacro:box xyz="0 -0.17 -0.478" size="0.12 0.195 0.08" material="vehicle"/>
      <xacro:box xyz="0 0.135 0.68" size="0.03 0.09 0.05" material="steel"/>
      <xacro:box xyz="0 0.135 -0.68" size="0.03 0.09 0.05" material="steel"/>
    </xacro:unless>
  </link>
  <joint name="${prefix}gripper" type="fixed">
    <parent link="${prefix}contact_sensor"/>
    <child link="${prefix}payload"/>
    <origin xyz="0 ${0.2286 if heavy else 0.2667} 0"/>
  </joint>
  <xacro:unless value="${heavy}">
    <!-- The centres of the lugs' top faces: 1.36 m apart (Table 15), at an assumed height. -->
    <xacro:frame name="front_lug" parent="payload" xyz="0 0.18 0.68"/>
    <xacro:frame name="rear_lug" parent="payload" xyz="0 0.18 -0.68"/>
    <xacro:frame name="lug_centre" parent="payload" xyz="0 0.18 0"/>
  </xacro:unless>

  <!-- Assumed: the ends of the two linear actuators that share joints 1 and 2 (eq. 2.5). -->
  <xacro:property name="anchor" value="${(-0.1, 0.45, -0.75)}"/>
  <xacro:property name="rod" value="${(0.45, 0.35, 0.12)}"/>
  <xacro:frame name="right_anchor" parent="base_link" xyz="${anchor[0]} ${-anchor[1]} ${anchor[2]}"/>
  <xacro:frame name="left_anchor" parent="base_link" xyz="${anchor[0]} ${anchor[1]} ${anchor[2]}"/>
  <xacro:frame name="right_rod" parent="link2" xyz="${rod[0]} ${rod[1]} ${rod[2]}"/>
  <xacro:frame name="left_rod" parent="link2" xyz="${rod[0]} ${rod[1]} ${-rod[2]}"/>

  <!--
    Eq. 2.1 and Table 23 are at the motor's shaft. The screw's lead and the gear ratio are assumed,
    so that friction takes about 12% of the load. They give the motor's radians per metre (eq. 2.7).
  -->
  <xacro:property name="lead" value="0.01"/>
  <xacro:property name="paired_gearing" value="${2*pi*5/lead}"/>
  <xacro:property name="extension_gearing" value="${2*pi*2/lead}"/>
  <xacro:macro name="screw" params="name a1 b3 gearing anchor:='' rod:='' joint:=''">
    <actuator name="${prefix}${name}" anchor="${anchor and prefix + anchor}"
              rod="${rod and prefix + rod}" joint="${joint and prefix + joint}"
              friction_coulomb="${0.04*0.6*gearing}" friction_load="${a1*0.6*gearing}"
              friction_rise="${0.4/0.6}" friction_rise_rate="${b3*gearing}"
              friction_speed_factor="${1e-4/0.6*gearing}"/>
  </xacro:macro>
  <!-- Eq. 2.2 and Table 24. C turns newton metres into pound-force inches. -->
  <xacro:macro name="direct_drive" params="name a2 C:=8.8504">
    <joint name="${prefix}${name}" encoder_resolution="1e-6" velocity_cutoff="100" friction_speed_factor="10"
           friction_coulomb="${a2/C}" friction_load="0.187" friction_load_squared="${-1e-6*C}"/>
  </xacro:macro>
  <opspace>
    <!-- Assumed: the encoders' resolution, and the cutoff of the speeds taken from them. -->
    <joint name="${prefix}joint1" encoder_resolution="1e-6" velocity_cutoff="100"/>
    <joint name="${prefix}joint2" encoder_resolution="1e-6" velocity_cutoff="100"/>
    <joint name="${prefix}joint3" encoder_resolution="1e-6" velocity_cutoff="100"/>
    <xacro:direct_drive name="joint4" a2="500"/>
    <xacro:direct_drive name="joint5" a2="150"/>
    <xacro:direct_drive name="joint6" a2="350"/>
    <xacro:screw name="right" anchor="right_anchor" rod="right_rod" a1="37.4e-6" b3="0.1" gearing="${paired_gearing}"/>
    <xacro:screw name="left" anchor="left_anchor" rod="left_rod" a1="37.4e-6" b3="0.1" gearing="${paired_gearing}"/>
    <xacro:screw name="extension" joint="joint3" a1="90e-6" b3="0.05" gearing="${extension_gearing}"/>
    <!--
      The gripper gives along and about each axis. The heavy payload's numbers are assumed: they
      put its resonance at the 5 Hz of section 2.2.1.
    -->
    <xacro:unless value="${heavy}">
      <gripper link="${prefix}payload" stiffness="5.5e5" damping="5000" angular_stiffness="5.3e5" angular_damping="4825"/>
    </xacro:unless>
    <xacro:if value="${heavy}">
      <gripper link="${prefix}payload" stiffness="1.35e6" damping="12000" angular_stiffness="1.3e6" angular_damping="11600"/>
    </xacro:if>
  </opspace>

  <xacro:include filename="$(find heavylift_description)/urdf/heavylift.ros2_control.xacro"/>
  <xacro:heavylift_ros2_control prefix="${prefix}" hardware="$(arg hardware)" address="$(arg arm_address)"/>
</robot>
