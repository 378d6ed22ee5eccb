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
# The usual one also runs setuptools, for metadata that nothing reads here.
find_package(ament_cmake_python REQUIRED)
function(ament_python_install_package name keyword folder)
  install(DIRECTORY ${folder}/ DESTINATION ${PYTHON_INSTALL_DIR}/${name} PATTERN "*.c" EXCLUDE PATTERN "*.so" EXCLUDE)
endfunction()
# Reading the headers takes longer than compiling a message, so each library is compiled as one file.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
rosidl_generate_interfaces(${PACKAGE} ${INTERFACES} DEPENDENCIES ${DEPENDENCIES})
get_target_property(descriptions ${PACKAGE}__rosidl_generator_c SOURCES)
list(FILTER descriptions INCLUDE REGEX "__description.c$")  # these share private names
set_property(SOURCE ${descriptions} PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)

include(${CMAKE_CURRENT_SOURCE_DIR}/python_headers.cmake)
ament_package()
