# The ROS package. The wheel is built from the repository's root instead.
cmake_minimum_required(VERSION 3.22)
project(opspace_core LANGUAGES C CXX)

# Unoptimised, Eigen is too slow for a servo tick.
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
# Keeps the law from calling another library's copy of an Eigen function, built with other flags.
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(ament_cmake REQUIRED)
include(cmake/core.cmake)

# Only Eigen is public: Pinocchio's headers and definitions reach no other package.
add_library(${PROJECT_NAME} SHARED)
target_link_libraries(${PROJECT_NAME} PRIVATE opspace_objects PUBLIC Eigen3::Eigen)
target_include_directories(${PROJECT_NAME} PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:include/${PROJECT_NAME}>)
target_compile_features(${PROJECT_NAME} PUBLIC cxx_std_17)
set_target_properties(${PROJECT_NAME} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS ${PROJECT_NAME} EXPORT ${PROJECT_NAME}Targets LIBRARY DESTINATION lib)
install(DIRECTORY include/ DESTINATION include/${PROJECT_NAME})

# Python calls the library that the plugin loads, so it replays the plugin's logs exactly.
opspace_add_bindings(opspace_python ${PROJECT_NAME})
ament_get_python_install_dir(python_directory)
install(TARGETS opspace_python LIBRARY DESTINATION ${python_directory})
install(FILES stubs/opspace_core.pyi DESTINATION ${python_directory}/opspace_core-stubs
        RENAME __init__.pyi)

if(BUILD_TESTING)
  file(GLOB test_sources CONFIGURE_DEPENDS test/*.cpp)
  add_executable(core_tests ${test_sources})
  target_include_directories(core_tests PRIVATE src)
  target_link_libraries(core_tests PRIVATE opspace_objects)
  target_compile_options(core_tests PRIVATE -O1)
  add_test(NAME core_tests COMMAND core_tests)
endif()

ament_export_targets(${PROJECT_NAME}Targets HAS_LIBRARY_TARGET)
ament_export_dependencies(Eigen3)
ament_package()
