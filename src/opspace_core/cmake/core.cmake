# The targets that the wheel and the ROS package share: `opspace_objects`, and
# `opspace_add_bindings` for the Python module.
set(OPSPACE_CORE ${CMAKE_CURRENT_LIST_DIR}/..)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Eigen3 REQUIRED)
find_package(pinocchio REQUIRED)
find_package(tinyxml2 CONFIG REQUIRED)
# Ruckig's own CMake target would switch on its cloud client, so take only the library.
find_path(RUCKIG_INCLUDE ruckig/ruckig.hpp PATH_SUFFIXES ruckig REQUIRED)
find_library(RUCKIG_FOUND_LIBRARY ruckig PATH_SUFFIXES lib64 lib REQUIRED)
set(RUCKIG_LIBRARY ${RUCKIG_FOUND_LIBRARY})
if(RUCKIG_LIBRARY MATCHES "\\.a$")
  # The linker would pull the client out of the archive for the standard templates in it.
  set(RUCKIG_LIBRARY ${CMAKE_CURRENT_BINARY_DIR}/libruckig_offline.a)
  file(COPY_FILE ${RUCKIG_FOUND_LIBRARY} ${RUCKIG_LIBRARY})
  execute_process(COMMAND ${CMAKE_AR} ds ${RUCKIG_LIBRARY} cloud_client.cpp.o ERROR_QUIET)
endif()

# Pinocchio's headers and definitions stay in this one file.
add_library(opspace_model OBJECT ${OPSPACE_CORE}/src/model/model.cpp)
target_include_directories(opspace_model PRIVATE ${OPSPACE_CORE}/include ${OPSPACE_CORE}/src)
if(TARGET pinocchio::pinocchio_parsers)
  set(OPSPACE_PINOCCHIO pinocchio::pinocchio_parsers)
else()
  set(OPSPACE_PINOCCHIO pinocchio::pinocchio)
endif()
target_link_libraries(opspace_model PRIVATE ${OPSPACE_PINOCCHIO})

# Tasks register themselves, so these are objects: an archive would drop them.
file(GLOB_RECURSE OPSPACE_SOURCES CONFIGURE_DEPENDS ${OPSPACE_CORE}/src/*.cpp)
list(FILTER OPSPACE_SOURCES EXCLUDE REGEX "/src/model/model\\.cpp$")
add_library(opspace_law OBJECT ${OPSPACE_SOURCES})
target_include_directories(opspace_law PRIVATE ${OPSPACE_CORE}/include ${OPSPACE_CORE}/src)
target_include_directories(opspace_law SYSTEM PRIVATE ${RUCKIG_INCLUDE})
target_link_libraries(opspace_law PRIVATE Eigen3::Eigen tinyxml2::tinyxml2)
target_compile_options(opspace_law PRIVATE -Wall -Wextra -Wno-maybe-uninitialized -fno-math-errno)

# Most of a file's compile time goes to the Eigen templates that its neighbours use too, so each
# group is compiled as one. Names in their anonymous namespaces must therefore differ.
set_target_properties(opspace_law PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
function(opspace_group name pattern)
  list(FILTER OPSPACE_SOURCES INCLUDE REGEX "/src/(${pattern})[^/]*$")
  set_source_files_properties(${OPSPACE_SOURCES} PROPERTIES UNITY_GROUP ${name})
endfunction()
opspace_group(setup "config/|controller|recorder|model/description")
opspace_group(tick "servo|solve/|estimate/|limits/|drive/|supervise/|tasks/task_stack|model/dynamics")
opspace_group(collision "collision/")
opspace_group(motion "reference/pose|model/rotations|force/|tasks/(carriage|motion_force|posture|potentials)")
opspace_group(tasks "tasks/(contact|contact/|coordinates/|custom|impedance|joint_|mid_range)")
opspace_group(loads "tasks/(augmented_object|augmented_object/|guided)")
# The tick spends most of its time in these.
foreach(name tick solve motion collision)
  set_source_files_properties(
    ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/opspace_law.dir/Unity/unity_${name}_cxx.cxx
    PROPERTIES COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3;-fno-trapping-math>")
endforeach()

add_library(opspace_objects INTERFACE)
target_sources(opspace_objects INTERFACE $<TARGET_OBJECTS:opspace_model>
                                         $<TARGET_OBJECTS:opspace_law>)
target_include_directories(opspace_objects INTERFACE ${OPSPACE_CORE}/include)
target_link_libraries(opspace_objects INTERFACE Eigen3::Eigen tinyxml2::tinyxml2 ${RUCKIG_LIBRARY}
                                                $<LINK_ONLY:${OPSPACE_PINOCCHIO}>)

function(opspace_add_bindings target core)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_package(nanobind CONFIG REQUIRED)
  file(GLOB sources CONFIGURE_DEPENDS ${OPSPACE_CORE}/bindings/*.cpp)
  nanobind_add_module(${target} NOMINSIZE NOSTRIP ${sources})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME opspace_core UNITY_BUILD ON)
  target_include_directories(${target} PRIVATE ${OPSPACE_CORE}/src)
  target_link_libraries(${target} PRIVATE ${core})
endfunction()
