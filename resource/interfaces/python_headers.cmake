# The ROS 2 wheels name the Python and NumPy headers of the machine that built them, and CMake stops on a
# folder that does not exist. Point such targets at ours. A stock ROS 2 install is left as it is.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(imported IN LISTS imported_targets)
  get_target_property(folders ${imported} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder IN LISTS folders)
    if(folder AND NOT EXISTS "${folder}")
      set_target_properties(${imported} PROPERTIES
        INTERFACE_INCLUDE_DIRECTORIES "${Python3_INCLUDE_DIRS};${Python3_NumPy_INCLUDE_DIRS}")
    endif()
  endforeach()
endforeach()
