cmake_minimum_required(VERSION 3.20)
project(opspace_controllers LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
add_compile_options(-Wall -Wextra)

find_package(ament_cmake REQUIRED)
set(messages control_msgs diagnostic_msgs geometry_msgs opspace_msgs sensor_msgs std_msgs std_srvs
             trajectory_msgs visualization_msgs)
foreach(package ${messages} controller_interface hardware_interface mcap_vendor opspace_core
                pluginlib rcl rcl_yaml_param_parser rclcpp rclcpp_action rclcpp_lifecycle
                realtime_tools tf2 tf2_ros)
  find_package(${package} REQUIRED)
endforeach()
find_package(tinyxml2 CONFIG REQUIRED)
ament_package_xml()

set(libraries controller_interface::controller_interface mcap_vendor::mcap opspace_core::opspace_core
              hardware_interface::hardware_interface pluginlib::pluginlib rcl::rcl
              rcl_yaml_param_parser::rcl_yaml_param_parser rclcpp_action::rclcpp_action
              realtime_tools::realtime_tools tf2_ros::tf2_ros)
foreach(package ${messages})
  list(APPEND libraries ${${package}_TARGETS})
endforeach()

file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
add_library(${PROJECT_NAME} SHARED ${sources})
target_link_libraries(${PROJECT_NAME} PRIVATE ${libraries} tinyxml2::tinyxml2)
target_compile_definitions(${PROJECT_NAME} PRIVATE OPSPACE_VERSION="${${PROJECT_NAME}_VERSION}")
target_precompile_headers(${PROJECT_NAME} PRIVATE <Eigen/Geometry> <rclcpp/rclcpp.hpp>)
pluginlib_export_plugin_description_file(controller_interface plugins.xml)
install(TARGETS ${PROJECT_NAME} LIBRARY DESTINATION lib)

if(BUILD_TESTING)
  find_package(ament_cmake_gtest REQUIRED)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_gtest(test_update test/test_update.cpp TIMEOUT 300
                  ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST)
  target_link_libraries(test_update ${libraries})
  target_compile_definitions(test_update PRIVATE PLUGIN="$<TARGET_FILE:${PROJECT_NAME}>")
  add_dependencies(test_update ${PROJECT_NAME})
  ament_add_gtest(test_bag test/test_bag.cpp src/bag.cpp)
  target_link_libraries(test_bag ${libraries})
  ament_add_pytest_test(test_under_manager test TIMEOUT 1200)
endif()

ament_package()
