<?xml version="1.0"?>
<!--
  The AdeptOne SCARA of Becker (2006), chapter 4 and Appendices B and C.

  Published: link lengths, the ranges of joints 1 to 3, each joint's effective inertia, the payloads
  (Tables 16 and 18) and friction (Tables 8 and 9, eq. 4.7). Every other number is marked
  "assumed", and so is every visual shape. Joint 4 is a screw whose lead is not published. Here it
  only turns, as in Appendix B's kinematic table.
-->
<robot name="adept" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="payload" default="two_lug"/>
  <xacro:arg name="hardware" default="simulated"/>
  <xacro:arg name="arm_address" default="127.0.0.1:47100"/>
  <xacro:property name="payload" value="$(arg payload)"/>
  <xacro:if value="${payload not in ('peg', 'two_lug')}">
    ${xacro.fatal('payload must be peg or two_lug, not', payload)}
  </xacro:if>
  <xacro:property name="peg" value="${payload == 'peg'}"/>

  <material name="casting"><color rgba="0.88 0.87 0.82 1"/></material>
  <material name="steel"><color rgba="0.75 0.77 0.80 1"/></material>
  <material name="sensor"><color rgba="0.15 0.30 0.70 1"/></material>
  <material name="grip"><color rgba="0.12 0.12 0.14 1"/></material>
  <material name="load"><color rgba="0.25 0.45 0.65 1"/></material>

  <xacro:macro name="box" params="xyz size material:=casting">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${material}"/>
    </visual>
  </xacro:macro>
  <xacro:macro name="cylinder" params="xyz radius length material:=casting roll:=0">
    <visual>
      <origin xyz="${xyz}" rpy="${roll} 0 0"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${material}"/>
    </visual>
  </xacro:macro>
  <!-- Only the inertia about z is ever accelerated. The other two just make a valid body. -->
  <xacro:macro name="body" params="mass izz x:=0 z:=0">
    <inertial>
      <origin xyz="${x} 0 ${z}"/>
      <mass value="${mass}"/>
      <inertia ixx="${izz}" iyy="${izz}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>
  <xacro:macro name="mount" params="parent child xyz">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
    </joint>
  </xacro:macro>
  <xacro:macro name="axis" params="i parent xyz lower upper effort velocity roll:=0 type:=revolute">
    <joint name="joint${i}" type="${type}">
      <parent link="${parent}"/>
      <child link="link${i}"/>
      <origin xyz="${xyz}" rpy="${roll} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${lower}" upper="${upper}" effort="${effort}" velocity="${velocity}"/>
    </joint>
  </xacro:macro>

  <!--
    Appendix B gives effective inertias only: 5.20 + 1.37 cos(q2) and 0.958 kg m^2, 1.02 kg, and
    6.4e-4 kg m^2. The links' masses and own inertias are assumed; link 2's centre of mass and the
    motors' inertias follow, so that the totals are the published ones.
  -->
  <xacro:property name="l1" value="0.425"/>
  <xacro:property name="l2" value="0.375"/>
  <xacro:property name="quill" value="${dict(mass=1.02, izz=6.4e-4)}"/>
  <xacro:property name="inner" value="${dict(mass=20.0, x=0.18, izz=0.6)}"/>
  <xacro:property name="outer" value="${dict(mass=8.0, izz=0.2)}"/>
  <xacro:property name="outer_x" value="${(1.37/(2*l1) - quill['mass']*l2)/outer['mass']}"/>
  <xacro:property name="about_elbow" value="${outer['izz'] + outer['mass']*outer_x**2 + quill['izz'] + quill['mass']*l2**2}"/>
  <xacro:property name="about_shoulder" value="${about_elbow + inner['izz'] + inner['mass']*inner['x']**2 + (outer['mass'] + quill['mass'])*l1**2}"/>

  <link name="base_link">
    <xacro:cylinder xyz="0 0 0.02" radius="0.26" length="0.04"/>
    <xacro:cylinder xyz="0 0 0.59" radius="0.17" length="1.1"/>
  </link>
  <link name="link1">
    <xacro:body mass="${inner['mass']}" x="${inner['x']}" izz="${inner['izz']}"/>
    <xacro:cylinder xyz="0 0 0.06" radius="0.15" length="0.24"/>
    <xacro:box xyz="${l1/2} 0 0.12" size="${l1} 0.18 0.12"/>
    <xacro:cylinder xyz="${l1} 0 0.12" radius="0.09" length="0.12"/>
  </link>
  <link name="link2">
    <xacro:body mass="${outer['mass']}" x="${outer_x}" izz="${outer['izz']}"/>
    <xacro:cylinder xyz="0 0 0" radius="0.08" length="0.12"/>
    <xacro:box xyz="${l2/2} 0 0" size="${l2} 0.12 0.11"/>
    <xacro:cylinder xyz="${l2} 0 0.12" radius="0.06" length="0.36"/>
  </link>
  <link name="link3">
    <xacro:body mass="${quill['mass']/2}" izz="${quill['izz']/100}"/>
  </link>
  <link name="link4">
    <xacro:body mass="${quill['mass']/2}" izz="${quill['izz']}"/>
    <xacro:cylinder xyz="0 0 -0.03" radius="0.025" length="0.4" material="steel"/>
  </link>

  <!-- Assumed: the height, the effort and speed limits, and joint 4's upper limit. -->
  <xacro:axis i="1" parent="base_link" xyz="0 0 1.2" lower="${radians(-135)}" upper="${radians(135)}" effort="150" velocity="2"/>
  <xacro:axis i="2" parent="link1" xyz="${l1} 0 0" lower="${radians(-135)}" upper="${radians(135)}" effort="90" velocity="3"/>
  <xacro:axis i="3" parent="link2" xyz="${l2} 0 0" roll="${pi}" lower="0" upper="0.2" effort="250" velocity="0.5" type="prismatic"/>
  <xacro:axis i="4" parent="link3" xyz="0 0 0" lower="${-2*pi}" upper="${2*pi}" effort="15" velocity="5"/>

  <!--
    Table 16 weighs all that the quill carries, and Table 18 the part beyond the contact sensor.
    The rest is the bracket with both sensors and the handle, whose centre of mass and inertia follow
    from the totals. Assumed: the handle's mass and place, and the inertia beyond the sensor.
  -->
  <xacro:property name="carried" value="${dict(mass=2.09, x=0.206, izz=0.047) if peg else dict(mass=2.83, x=0.039, izz=0.125)}"/>
  <xacro:property name="load" value="${dict(mass=0.24, izz=2e-5) if peg else dict(mass=1.08, izz=0.047)}"/>
  <xacro:property name="grip" value="${dict(mass=0.1, x=0.2, izz=2e-5)}"/>
  <xacro:property name="bracket_mass" value="${carried['mass'] - load['mass'] - grip['mass']}"/>
  <xacro:property name="bracket_x" value="${(carried['mass']*carried['x'] - grip['mass']*grip['x'])/bracket_mass}"/>
  <link name="bracket">
    <xacro:body mass="${bracket_mass}" x="${bracket_x}"
                izz="${carried['izz'] + carried['mass']*carried['x']**2 - load['izz'] - grip['izz'] - grip['mass']*grip['x']**2 - bracket_mass*bracket_x**2}"/>
    <xacro:box xyz="0.1 0 0" size="0.28 0.07 0.012" material="steel"/>
    <xacro:cylinder xyz="0 0 0.018" radius="0.0335" length="0.025" material="sensor"/>
    <xacro:cylinder xyz="${grip['x']} 0 -0.018" radius="0.0335" length="0.025" material="sensor"/>
  </link>
  <xacro:mount parent="link4" child="bracket" xyz="0 0 0.17"/>
  <link name="handle">
    <xacro:body mass="${grip['mass']}" izz="${grip['izz']}" z="-0.04"/>
    <xacro:cylinder xyz="0 0 -0.04" radius="0.014" length="0.08" material="grip"/>
  </link>
  <xacro:mount parent="bracket" child="handle" xyz="${grip['x']} 0 -0.03"/>

  <!-- The endpoint is the contact sensor (section 4.2.1). z points down, y along the payload. -->
  <link name="tool0"/>
  <xacro:mount parent="bracket" child="tool0" xyz="0 0 0.03"/>
  <link name="contact_sensor"/>
  <xacro:mount parent="tool0" child="contact_sensor" xyz="0 0 0"/>
  <link name="payload">
    <xacro:body mass="${load['mass']}" izz="${load['izz']}" z="0.03"/>
    <xacro:if value="${peg}">
      <xacro:cylinder xyz="0 0 0.04" radius="0.0125" length="0.08" material="load"/>
    </xacro:if>
    <xacro:unless value="${peg}">
      <xacro:cylinder xyz="0 0 0.026" radius="0.026" length="0.8" roll="${pi/2}" material="load"/>
      <xacro:box xyz="0 -0.34 0.065" size="0.008 0.016 0.03" material="steel"/>
      <xacro:box xyz="0 0.34 0.063" size="0.008 0.016 0.026" material="steel"/>
    </xacro:unless>
  </link>
  <xacro:mount parent="contact_sensor" child="payload" xyz="0 0 0"/>
  <!-- The peg's tip, or the point between the lugs at the depth of the longer one's tip. -->
  <link name="lug_centre"/>
  <xacro:mount parent="payload" child="lug_centre" xyz="0 0 0.08"/>

  <!--
    Friction multiplies speed, not velocity, so Table 8's negative direction changes the sign of
    a4 and a5. Table 9's directions are those of joint 3. Assumed: the encoders' resolution.
  -->
  <opspace>
    <joint name="joint1" motor_inertia="${5.20 - about_shoulder}" encoder_resolution="2.4e-5"
           friction_coulomb="3.18" friction_coulomb_negative="4.12"
           friction_viscous="0.28" friction_viscous_negative="0.77"
           friction_coupled_joint="joint2"
           friction_coupled_phase="-2.1" friction_coupled_phase_negative="-0.74"
           friction_coupled_coulomb="0.142" friction_coupled_coulomb_negative="0.42"
           friction_coupled_viscous="-0.27" friction_coupled_viscous_negative="0.62"/>
    <joint name="joint2" motor_inertia="${0.958 - about_elbow}" encoder_resolution="2.4e-5"
           friction_coulomb="3.34"/>
    <joint name="joint3" encoder_resolution="5e-6"
           friction_coulomb="6.01" friction_coulomb_negative="14.58"
           friction_viscous="289" friction_viscous_negative="240"/>
    <joint name="joint4" encoder_resolution="4.8e-5" friction_coulomb="0.1"/>
  </opspace>

  <xacro:include filename="$(find adept_bringup)/urdf/adept.ros2_control.xacro"/>
  <xacro:adept_ros2_control hardware="$(arg hardware)" address="$(arg arm_address)"/>
</robot>
