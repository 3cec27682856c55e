# What the layer links too. It uses no library that a game may lack.
add_library(pushtrace_base STATIC file_posix.cpp intervals.cpp worker.cpp)
target_link_libraries(pushtrace_base PUBLIC vulkan_headers Threads::Threads)
target_compile_definitions(pushtrace_base PRIVATE _FILE_OFFSET_BITS=64)

# Likewise: the part of spirv/ that walks a module and finds its stores.
set(rows "${CMAKE_CURRENT_BINARY_DIR}/generated/common/spirv/grammar.inc")
file(MAKE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/generated/common/spirv")
add_custom_command(OUTPUT "${rows}" DEPENDS spirv/grammar.py "${SPIRV_GRAMMAR}" VERBATIM
  COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/spirv/grammar.py" "${SPIRV_GRAMMAR}" "${rows}")
set(walker spirv/descriptors.cpp spirv/module.cpp spirv/pointers.cpp spirv/stored_addresses.cpp spirv/stores.cpp)
add_library(pushtrace_spirv STATIC ${walker} "${rows}")
target_include_directories(pushtrace_spirv PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/generated")
target_link_libraries(pushtrace_spirv PUBLIC pushtrace_base)
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" spirv/*.cpp)
list(REMOVE_ITEM sources ${walker})
add_library(pushtrace_common STATIC hash.cpp spelling.cpp stages.cpp text.cpp ${sources})
target_link_libraries(pushtrace_common PUBLIC pushtrace_spirv PRIVATE fmt::fmt PkgConfig::xxhash)
