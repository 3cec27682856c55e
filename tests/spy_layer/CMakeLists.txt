add_library(spy_layer MODULE spy.cpp)
target_link_libraries(spy_layer PRIVATE vulkan_headers)
configure_file(spy.json spy.json COPYONLY)
