file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(discrete_layer MODULE ${sources})
set_target_properties(discrete_layer PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")
target_compile_options(discrete_layer PRIVATE -O0)  # built far more often than it is busy
target_link_libraries(discrete_layer PRIVATE vulkan_headers)
file(GENERATE OUTPUT discrete_layer.json INPUT manifest.json.in)
