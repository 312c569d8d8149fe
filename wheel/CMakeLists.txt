# Builds the wheel, which needs no ROS. It stands apart since a CMakeLists.txt at the root would hide
# the packages under src/ from colcon.
cmake_minimum_required(VERSION 3.22)
project(opspace LANGUAGES C CXX)
get_filename_component(SRC ${CMAKE_SOURCE_DIR}/../src ABSOLUTE)

# Pinocchio, Eigen and Ruckig come from wheels in the environment that builds this one.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(
  COMMAND ${Python_EXECUTABLE} -c
          "import importlib.metadata as m; print(m.distribution('libpinocchio').locate_file(''))"
  OUTPUT_VARIABLE SITE OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
list(PREPEND CMAKE_PREFIX_PATH ${SITE}/cmeel.prefix ${SITE})

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
option(OPSPACE_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
if(OPSPACE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  # Under the sanitizer Eigen would otherwise allocate differently from Pinocchio's library.
  add_compile_definitions(EIGEN_MALLOC_ALREADY_ALIGNED=1)
  add_link_options(-fsanitize=address,undefined)
endif()

include(${SRC}/opspace_core/cmake/core.cmake)

opspace_add_bindings(opspace_python opspace_objects)
set_target_properties(opspace_python PROPERTIES INSTALL_RPATH "$ORIGIN/cmeel.prefix/lib")
install(TARGETS opspace_python DESTINATION .)
# Type checkers find the types of an installed single-file module only in a stub package (PEP 561).
install(FILES ${SRC}/opspace_core/stubs/opspace_core.pyi DESTINATION opspace_core-stubs
        RENAME __init__.pyi)

file(GLOB test_sources CONFIGURE_DEPENDS ${SRC}/opspace_core/test/*.cpp)
add_executable(core_tests EXCLUDE_FROM_ALL ${test_sources})
target_include_directories(core_tests PRIVATE ${SRC}/opspace_core/src)
target_link_libraries(core_tests PRIVATE opspace_objects)
target_compile_options(core_tests PRIVATE -O1)

# What ROS would install under share/. An editable install reads it from the checkout.
if(NOT SKBUILD_STATE STREQUAL "editable")
  file(GLOB folders LIST_DIRECTORIES true RELATIVE ${SRC}
       ${SRC}/*/urdf ${SRC}/*/config ${SRC}/*/launch ${SRC}/*/rviz)
  foreach(folder ${folders})
    install(DIRECTORY ${SRC}/${folder}/ DESTINATION opspace/share/${folder}
            PATTERN __pycache__ EXCLUDE)
  endforeach()
endif()
