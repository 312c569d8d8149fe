# Built by test_ros_hardware.py, against whichever ROS is sourced.
cmake_minimum_required(VERSION 3.20)
project(count_allocations LANGUAGES C CXX)
find_package(hardware_interface REQUIRED)
find_package(pluginlib REQUIRED)
add_executable(count_allocations count_allocations.cpp)
target_link_libraries(count_allocations hardware_interface::hardware_interface pluginlib::pluginlib)
