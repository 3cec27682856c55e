math(EXPR bits "${CMAKE_SIZEOF_VOID_P} * 8")
set(suffix "")
if(bits EQUAL 32)
  set(suffix 32)
endif()
configure_file(layer/manifest.json.in
               "${PROJECT_BINARY_DIR}/share/pushtrace/vulkan/implicit_layer.d/pushtrace${suffix}.json" @ONLY)

# What the layer and the launcher both use.
add_library(pushtrace_capture_shared STATIC hidden.cpp settings.cpp sightings.cpp status_file.cpp os/process_posix.cpp)
target_link_libraries(pushtrace_capture_shared PUBLIC pushtrace_proto Threads::Threads ${CMAKE_DL_LIBS})

# The layer's objects have a name of their own, so that unit tests can link those that they need.
file(GLOB sources CONFIGURE_DEPENDS layer/*.cpp full/*.cpp)
list(FILTER sources EXCLUDE REGEX "/entry\\.cpp$")
add_library(pushtrace_layer_parts STATIC ${sources} os/page_watch_linux.cpp os/stack_linux.cpp)
target_link_options(pushtrace_layer_parts INTERFACE "LINKER:--wrap=_Unwind_Find_FDE")  # os/stack_linux.cpp says why
target_link_libraries(pushtrace_layer_parts PUBLIC pushtrace_capture_shared pushtrace_proto pushtrace_spirv)

add_library(pushtrace_layer MODULE layer/entry.cpp)
set_target_properties(pushtrace_layer PROPERTIES
  OUTPUT_NAME "VkLayer_pushtrace${suffix}"
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/pushtrace"
  LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/layer/exports.map")
set_source_files_properties(layer/call_log.cpp PROPERTIES COMPILE_DEFINITIONS "PUSHTRACE_VERSION=\"${PROJECT_VERSION}\"")
target_link_libraries(pushtrace_layer PRIVATE pushtrace_layer_parts)
# The layer is a guest: it shows the game one symbol, and stays loaded between instances because its log does.
target_link_options(pushtrace_layer PRIVATE
  "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/layer/exports.map" "LINKER:-z,nodelete" "LINKER:--gc-sections")
if(NOT PUSHTRACE_SANITIZE)
  # Games bring their own, often older, C++ runtime.
  target_link_options(pushtrace_layer PRIVATE -static-libstdc++ -static-libgcc "LINKER:-z,defs")
endif()
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS launch/*.cpp symbols/*.cpp)
add_library(pushtrace_capture STATIC ${sources} os/child_posix.cpp)
target_link_libraries(pushtrace_capture PUBLIC pushtrace_capture_shared pushtrace_proto
                      PRIVATE pushtrace_trim ${PUSHTRACE_ELFUTILS})
add_dependencies(pushtrace_capture pushtrace_layer)
