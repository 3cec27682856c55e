# What the layer links too. It uses no library that a game may lack.
add_library(pushtrace_base STATIC file_posix.cpp intervals.cpp)
target_link_libraries(pushtrace_base PUBLIC vulkan_headers)
target_compile_definitions(pushtrace_base PRIVATE _FILE_OFFSET_BITS=64)
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS spirv/*.cpp)
add_library(pushtrace_common STATIC hash.cpp stages.cpp text.cpp ${sources})
target_link_libraries(pushtrace_common PUBLIC pushtrace_base PRIVATE fmt::fmt PkgConfig::spirv_tools PkgConfig::xxhash)
