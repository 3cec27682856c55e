# Built by bench/run, not by default.
add_executable(storm EXCLUDE_FROM_ALL storm.cpp)
target_link_libraries(storm PRIVATE test_gpu)
set_target_properties(storm PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")
add_custom_target(bench DEPENDS storm pushtrace spy_layer)
