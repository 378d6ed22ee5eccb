# For colcon. The package is Python, but only ament_cmake can generate messages.
cmake_minimum_required(VERSION 3.20)
project(mcmtt_ros)

set(message_dependencies builtin_interfaces geometry_msgs sensor_msgs std_msgs)
foreach(package ament_cmake ament_cmake_python rosidl_default_generators ${message_dependencies})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${message_dependencies})
include(resource/interfaces/python_headers.cmake)

# The messages have claimed the Python package of this name, so the code is installed over it.
ament_get_python_install_dir(python_folder)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_folder}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch resource DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

function(install_program name module folder)
  set(program ${CMAKE_CURRENT_BINARY_DIR}/programs/${name})
  configure_file(resource/program.in ${program} @ONLY)
  install(PROGRAMS ${program} DESTINATION ${folder})
endfunction()

file(GLOB node_files CONFIGURE_DEPENDS ${PROJECT_NAME}/nodes/*_node.py)
foreach(node_file ${node_files})
  get_filename_component(node ${node_file} NAME_WE)
  install_program(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_program(mcmtt cli.main bin)

if(BUILD_TESTING)
  # `colcon test` runs the quick tests and those of the launch files. The first run compiles the kernels.
  function(add_pytest name)
    set(result ${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/${name}.xunit.xml)
    ament_add_test(${name} RESULT_FILE ${result} TIMEOUT 1800 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
      COMMAND ${Python3_EXECUTABLE} -m pytest -p no:cacheprovider --junit-xml=${result} ${ARGN}
      ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test)
  endfunction()
  add_pytest(quick -m "not slow" --ignore test/launching)
  add_pytest(launching test/launching)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
