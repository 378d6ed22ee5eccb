# The CMakeLists.txt of one package of messages, as mcmtt_ros.standalone.messages builds it.
# It is given PACKAGE, INTERFACES and DEPENDENCIES.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE} C CXX)

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency IN LISTS DEPENDENCIES)
  find_package(${dependency} REQUIRED)
endforeach()

# Python nodes load no C++ type support, which takes most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces(${PACKAGE} ${INTERFACES} DEPENDENCIES ${DEPENDENCIES})

include(${CMAKE_CURRENT_SOURCE_DIR}/python_headers.cmake)
ament_package()
