cmake_minimum_required(VERSION 3.20)
project(reserve_cert_ros)

find_package(ament_cmake REQUIRED)
# Humble's message generator looks for its interpreter under this older name.
set(PYTHON_EXECUTABLE ${Python3_EXECUTABLE} CACHE FILEPATH "The same as Python3_EXECUTABLE" FORCE)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# The ROS wheels export include folders of the machine that built them (/opt/python/...).
# Drop them; nothing changes on a native ROS install.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported_targets)
  get_target_property(include_folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(include_folders MATCHES "/opt/python/cp")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

# This also installs msg/*.msg under share/.
file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces std_msgs)

# rosidl has already installed a Python package of our name and owns its top-level __init__.py, so
# our files go in one by one, beside the generated ones.
function(install_folder folder destination)
  file(GLOB_RECURSE paths RELATIVE ${PROJECT_SOURCE_DIR} ${folder}/*)
  list(FILTER paths EXCLUDE REGEX "/__pycache__/|^${PROJECT_NAME}/__init__.py$")
  foreach(path IN LISTS paths)
    get_filename_component(parent ${path} DIRECTORY)
    install(FILES ${path} DESTINATION ${destination}/${parent})
    # Configure again when a file is added to the folder or removed.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${parent})
  endforeach()
endfunction()

ament_get_python_install_dir(python_folder)
install_folder(${PROJECT_NAME} ${python_folder})
install_folder(config share/${PROJECT_NAME})
install_folder(launch share/${PROJECT_NAME})
install(FILES plugin.xml DESTINATION share/${PROJECT_NAME})

# The executables run on the interpreter of the build, whatever `python3` is on the PATH later.
if(NOT RUNTIME_PYTHON)
  set(RUNTIME_PYTHON ${Python3_EXECUTABLE})
endif()
function(install_executable name module)
  set(script ${PROJECT_BINARY_DIR}/executables/${name})
  configure_file(scripts/executable.in ${script} @ONLY)
  install(PROGRAMS ${script} DESTINATION lib/${PROJECT_NAME})
endfunction()

foreach(node bridge certifier simulator visualizer)
  install_executable(${node} nodes.${node})
endforeach()
install_executable(reserve-cert cli.main)
install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/reserve-cert DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
