cmake_minimum_required(VERSION 3.20)
project(nomad_xr4000_driver LANGUAGES CXX)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(hardware_interface REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(opspace_hardware REQUIRED)
find_package(pluginlib REQUIRED)
find_package(Threads REQUIRED)

add_library(${PROJECT_NAME} SHARED src/base_link.cpp src/tcp_transport.cpp src/xr4000_system.cpp)
target_compile_options(${PROJECT_NAME} PRIVATE -Wall -Wextra)
target_include_directories(${PROJECT_NAME} PRIVATE include)
target_link_libraries(${PROJECT_NAME} PRIVATE
  opspace_hardware::opspace_hardware pluginlib::pluginlib Threads::Threads ${nav_msgs_TARGETS})
pluginlib_export_plugin_description_file(hardware_interface plugins.xml)

install(TARGETS ${PROJECT_NAME} LIBRARY DESTINATION lib)
install(DIRECTORY urdf DESTINATION share/${PROJECT_NAME})
ament_python_install_package(${PROJECT_NAME})
ament_package()
