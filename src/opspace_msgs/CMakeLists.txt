cmake_minimum_required(VERSION 3.20)
project(opspace_msgs)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(shape_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/GuardedMove.action
  action/Guide.action
  action/Insert.action
  action/MoveToPose.action
  action/Polish.action
  action/PolishPart.action
  action/Press.action
  action/Retract.action
  msg/Request.msg
  msg/State.msg
  msg/TaskState.msg
  DEPENDENCIES geometry_msgs sensor_msgs shape_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
