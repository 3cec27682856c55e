# Built by bench/run, not by default.
add_executable(stream EXCLUDE_FROM_ALL streams/main.cpp streams/bindless.cpp streams/city.cpp streams/compute.cpp
               streams/idle.cpp streams/storm.cpp)
target_link_libraries(stream PRIVATE test_gpu)
set_target_properties(stream PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")
add_custom_target(bench DEPENDS stream pushtrace spy_layer)
