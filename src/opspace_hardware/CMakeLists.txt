cmake_minimum_required(VERSION 3.20)
project(opspace_hardware LANGUAGES CXX)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(diagnostic_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(hardware_interface REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(pluginlib REQUIRED)
find_package(rclcpp REQUIRED)
find_package(realtime_tools REQUIRED)

add_compile_options(-Wall -Wextra)

# Only link_system.cpp knows ROS. The base's driver builds on this library too.
add_library(${PROJECT_NAME} SHARED
  src/description.cpp
  src/drive_link.cpp
  src/link.cpp
  src/link_system.cpp
  src/packet.cpp
  src/transmission.cpp
  src/transport.cpp
)
target_compile_features(${PROJECT_NAME} PUBLIC cxx_std_17)
target_include_directories(${PROJECT_NAME} PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:include/${PROJECT_NAME}>
)
target_link_libraries(${PROJECT_NAME} PUBLIC
  hardware_interface::hardware_interface rclcpp::rclcpp ${diagnostic_msgs_TARGETS})

add_library(opspace_drive_link_system SHARED src/drive_link_system.cpp)
target_link_libraries(opspace_drive_link_system PRIVATE ${PROJECT_NAME} pluginlib::pluginlib)
add_library(opspace_twist_base_system SHARED src/twist_base.cpp src/twist_base_system.cpp)
target_link_libraries(opspace_twist_base_system PRIVATE ${PROJECT_NAME} pluginlib::pluginlib
  realtime_tools::realtime_tools ${geometry_msgs_TARGETS} ${nav_msgs_TARGETS})
pluginlib_export_plugin_description_file(hardware_interface plugins.xml)

install(TARGETS ${PROJECT_NAME} EXPORT ${PROJECT_NAME} LIBRARY DESTINATION lib)
install(TARGETS opspace_drive_link_system opspace_twist_base_system LIBRARY DESTINATION lib)
install(DIRECTORY include/ DESTINATION include/${PROJECT_NAME})
install(DIRECTORY urdf DESTINATION share/${PROJECT_NAME})
ament_python_install_package(${PROJECT_NAME})

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # They also cover the base's driver, and the simulator at the far end.
  ament_add_pytest_test(test_links test TIMEOUT 600)
endif()

ament_export_targets(${PROJECT_NAME} HAS_LIBRARY_TARGET)
ament_export_dependencies(diagnostic_msgs hardware_interface rclcpp)
ament_package()
