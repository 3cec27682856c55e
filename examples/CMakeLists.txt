foreach(stage vert frag)
  set(source "${CMAKE_CURRENT_SOURCE_DIR}/robot_arm/link.${stage}")
  set(header "${PROJECT_BINARY_DIR}/generated/examples/link_${stage}.h")
  # With -g the SPIR-V names its source, so that findings can point at a line.
  add_custom_command(OUTPUT "${header}" DEPENDS "${source}" WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    COMMAND "${CMAKE_COMMAND}" -E make_directory "${PROJECT_BINARY_DIR}/generated/examples"
    COMMAND "${GLSLANG}" --quiet -V -g --vn link_${stage} examples/robot_arm/link.${stage} -o "${header}" VERBATIM)
  list(APPEND shaders "${header}")
endforeach()

file(GLOB sources CONFIGURE_DEPENDS robot_arm/*.cpp)
add_executable(robot-arm ${sources} ${shaders})
target_compile_options(robot-arm PRIVATE -O1 -g)  # likewise, and at the struct that was pushed
target_link_libraries(robot-arm PRIVATE pushtrace_replay)  # only for choosing a device, RAII handles and PNG files

pkg_check_modules(xcb IMPORTED_TARGET xcb)
if(xcb_FOUND)
  target_link_libraries(robot-arm PRIVATE PkgConfig::xcb)
  set_property(SOURCE robot_arm/window.cpp PROPERTY COMPILE_DEFINITIONS ROBOT_ARM_XCB)
endif()
