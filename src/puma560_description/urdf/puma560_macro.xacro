<?xml version="1.0"?>
<!--
  Unimation PUMA 560. Links: pedestal (on the floor), link0 (the shoulder, Denavit-Hartenberg
  frame 0), link1 ... link6 (link6 is at the wrist centre) and flange. Joints: joint1 ... joint6.

  Published, Armstrong, Khatib and Burdick (1986) as transcribed in Corke's Robotics Toolbox:
    modified Denavit-Hartenberg parameters, masses, centres of mass, inertias, gear ratios,
    motor inertias, torque limits. Ranges are inferred from the published ones for these axes.
  Published, Jamisola et al. (2002), Table 1: friction.
  Assumed: all that is marked so below, and every visual shape.
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="puma560_shape" params="xyz rpy:='0 0 0' colour:=ivory *shape">
    <xacro:property name="rgba" value="${dict(ivory='0.88 0.85 0.76 1', brown='0.33 0.25 0.2 1', steel='0.62 0.64 0.67 1')}"/>
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
      <material name="puma560_${colour}"><color rgba="${rgba[colour]}"/></material>
    </visual>
  </xacro:macro>

  <xacro:macro name="puma560_inertial" params="mass centre ixx iyy izz">
    <inertial>
      <origin xyz="${centre}"/>
      <mass value="${mass}"/>
      <inertia ixx="${ixx}" iyy="${iyy}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <!-- Each joint leaves its gear ratio and encoder counts here, for the <ros2_control> block. -->
  <xacro:property name="puma560_motors" value="${dict()}" lazy_eval="false"/>

  <!-- Angles in degrees. Assumed: speed (rad/s), counts (per motor revolution), velocity_cutoff (Hz). -->
  <xacro:macro name="puma560_joint"
               params="prefix i alpha a d lower upper torque speed gear counts motor_inertia static kinetic viscous">
    <xacro:property name="stored" value="${puma560_motors.update([(i, dict(gear=gear, counts=counts))])}" lazy_eval="false"/>
    <joint name="${prefix}joint${i}" type="revolute">
      <parent link="${prefix}link${i - 1}"/>
      <child link="${prefix}link${i}"/>
      <origin xyz="${a} ${round(-d * sin(radians(alpha)), 9)} ${round(d * cos(radians(alpha)), 9)}"
              rpy="${radians(alpha)} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="${torque}" velocity="${speed}"/>
    </joint>
    <opspace>
      <joint name="${prefix}joint${i}" motor_inertia="${motor_inertia}" gear_ratio="${gear}"
             encoder_resolution="${2 * pi / (counts * gear)}" velocity_cutoff="60"
             static_friction="${static}" kinetic_friction="${kinetic}" viscous_friction="${viscous}"
             stribeck_speed="0.1"/>
    </opspace>
  </xacro:macro>

  <!-- Assumed: shoulder_height, the shoulder's height above the foot of the pedestal. -->
  <xacro:macro name="puma560" params="parent prefix:='' shoulder_height:=0.66 *origin">
    <joint name="${prefix}pedestal_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${prefix}pedestal"/>
      <xacro:insert_block name="origin"/>
    </joint>
    <link name="${prefix}pedestal">
      <xacro:puma560_shape xyz="0 0 0.015" colour="brown"><cylinder radius="0.17" length="0.03"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 ${(shoulder_height - 0.1) / 2}"><cylinder radius="0.085" length="${shoulder_height - 0.1}"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="-0.11 0 0.13" colour="brown"><cylinder radius="0.05" length="0.2"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 ${shoulder_height - 0.105}" colour="brown"><cylinder radius="0.092" length="0.02"/></xacro:puma560_shape>
    </link>
    <joint name="${prefix}link0_joint" type="fixed">
      <parent link="${prefix}pedestal"/>
      <child link="${prefix}link0"/>
      <origin xyz="0 0 ${shoulder_height}"/>
    </joint>
    <link name="${prefix}link0"/>

    <link name="${prefix}link1">
      <!-- Assumed: mass, ixx and iyy. None of them enters the dynamics on a level, fixed mount. -->
      <xacro:puma560_inertial mass="10" centre="0 0 0" ixx="0.3" iyy="0.3" izz="0.35"/>
      <xacro:puma560_shape xyz="0 0 -0.05"><cylinder radius="0.085" length="0.1"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0.045 0" rpy="${pi / 2} 0 0"><cylinder radius="0.088" length="0.28"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0.19 0" rpy="${pi / 2} 0 0" colour="brown"><cylinder radius="0.095" length="0.016"/></xacro:puma560_shape>
    </link>
    <link name="${prefix}link2">
      <xacro:puma560_inertial mass="17.4" centre="0.068 0.006 -0.016" ixx="0.130" iyy="0.524" izz="0.539"/>
      <xacro:puma560_shape xyz="-0.07 0 0"><cylinder radius="0.135" length="0.092"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0.186 0.044 0" rpy="0 0 -0.1097"><box size="0.499 0.1275 0.09"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0.186 -0.044 0" rpy="0 0 0.1097"><box size="0.499 0.1275 0.089"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0.4318 0 0"><cylinder radius="0.08" length="0.092"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 0.048" colour="brown"><cylinder radius="0.06" length="0.008"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0.4318 0 0" colour="brown"><cylinder radius="0.05" length="0.106"/></xacro:puma560_shape>
    </link>
    <link name="${prefix}link3">
      <!-- The published iyy, 0.0125, breaks the triangle inequality; 0.0201 is the smallest repair. -->
      <xacro:puma560_inertial mass="4.8" centre="0 -0.070 0.014" ixx="0.066" iyy="0.0201" izz="0.086"/>
      <xacro:puma560_shape xyz="-0.01 0.03 0"><cylinder radius="0.08" length="0.082"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0.011 -0.168 0" rpy="0 0 -0.119"><box size="0.07 0.39 0.08"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="-0.041 -0.168 0" rpy="0 0 0.069"><box size="0.07 0.39 0.079"/></xacro:puma560_shape>
      <collision>
        <origin xyz="-0.0203 -0.17 0" rpy="${pi / 2} 0 0"/>
        <geometry><cylinder radius="0.05" length="0.38"/></geometry>
      </collision>
    </link>
    <link name="${prefix}link4">
      <xacro:puma560_inertial mass="0.82" centre="0 0 -0.019" ixx="1.8e-3" iyy="1.8e-3" izz="1.3e-3"/>
      <xacro:puma560_shape xyz="0 0 -0.045" colour="brown"><cylinder radius="0.043" length="0.06"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 0" rpy="${pi / 2} 0 0" colour="brown"><cylinder radius="0.032" length="0.086"/></xacro:puma560_shape>
    </link>
    <link name="${prefix}link5">
      <xacro:puma560_inertial mass="0.34" centre="0 0 0" ixx="0.3e-3" iyy="0.3e-3" izz="0.4e-3"/>
      <xacro:puma560_shape xyz="0 0 0" colour="steel"><sphere radius="0.04"/></xacro:puma560_shape>
    </link>
    <link name="${prefix}link6">
      <xacro:puma560_inertial mass="0.09" centre="0 0 0.032" ixx="0.15e-3" iyy="0.15e-3" izz="0.04e-3"/>
      <xacro:puma560_shape xyz="0 0 0.04" colour="steel"><cylinder radius="0.018" length="0.02"/></xacro:puma560_shape>
      <xacro:puma560_shape xyz="0 0 0.05225" colour="steel"><cylinder radius="0.028" length="0.008"/></xacro:puma560_shape>
    </link>
    <joint name="${prefix}flange_joint" type="fixed">
      <parent link="${prefix}link6"/>
      <child link="${prefix}flange"/>
      <origin xyz="0 0 0.05625"/>
    </joint>
    <link name="${prefix}flange"/>

    <xacro:puma560_joint prefix="${prefix}" i="1" alpha="0" a="0" d="0" lower="-160" upper="160" torque="97.6" speed="2.5"
                         gear="62.61" counts="1000" motor_inertia="1.14" static="5" kinetic="2" viscous="1"/>
    <xacro:puma560_joint prefix="${prefix}" i="2" alpha="-90" a="0" d="0.2435" lower="-225" upper="45" torque="186.4" speed="2.0"
                         gear="107.82" counts="800" motor_inertia="4.71" static="5" kinetic="2" viscous="1"/>
    <xacro:puma560_joint prefix="${prefix}" i="3" alpha="0" a="0.4318" d="-0.0934" lower="-45" upper="225" torque="89.4" speed="3.0"
                         gear="53.71" counts="1000" motor_inertia="0.827" static="2.5" kinetic="1" viscous="1"/>
    <xacro:puma560_joint prefix="${prefix}" i="4" alpha="90" a="-0.0203" d="0.4331" lower="-110" upper="170" torque="24.2" speed="5.0"
                         gear="76.04" counts="1000" motor_inertia="0.200" static="0.3" kinetic="0.1" viscous="0.05"/>
    <xacro:puma560_joint prefix="${prefix}" i="5" alpha="-90" a="0" d="0" lower="-100" upper="100" torque="20.1" speed="5.0"
                         gear="71.92" counts="1000" motor_inertia="0.179" static="0.2" kinetic="0.1" viscous="0.05"/>
    <xacro:puma560_joint prefix="${prefix}" i="6" alpha="90" a="0" d="0" lower="-266" upper="266" torque="21.3" speed="5.0"
                         gear="76.69" counts="1000" motor_inertia="0.193" static="0.2" kinetic="0.1" viscous="0.05"/>
  </xacro:macro>
</robot>
