set(generated "${PROJECT_BINARY_DIR}/generated/proto")
set(schema "${CMAKE_CURRENT_SOURCE_DIR}/schema")
set(generate Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/generator/generate.py" "${VULKAN_REGISTRY}")
file(GLOB generator CONFIGURE_DEPENDS generator/*.py generator/*.xml generator/*.txt)

add_custom_command(
  OUTPUT "${generated}/calls.h" "${generated}/tables.cpp" "${generated}/replay_lists.h" "${generated}/visible.h"
         "${generated}/command_members.h"
  COMMAND ${generate} --output "${generated}"
  DEPENDS ${generator} "${schema}/vulkan.proto" "${VULKAN_REGISTRY}"
  COMMENT "Generating the codec's tables from vk.xml"
  VERBATIM)
file(GENERATE OUTPUT "${generated}/registry.txt" CONTENT "${VULKAN_REGISTRY}")  # for the test of the generator
add_custom_target(update-schema COMMAND ${generate} --update COMMENT "Appending to vulkan.proto" VERBATIM)

# Everything but dump/ and trim/. It goes into the layer, so it must not use libprotobuf.
file(GLOB sources CONFIGURE_DEPENDS codec/*.cpp trace/*.cpp views/*.cpp wire/*.cpp)
add_library(pushtrace_proto STATIC ${sources} "${generated}/calls.h" "${generated}/tables.cpp")
target_link_libraries(pushtrace_proto PUBLIC pushtrace_base)
target_include_directories(pushtrace_proto SYSTEM PRIVATE ${xxhash_INCLUDE_DIRS} ${zstd_INCLUDE_DIRS})
if(PUSHTRACE_LAYER_ZSTD OR NOT PUSHTRACE_LAYER_ONLY)
  target_link_libraries(pushtrace_proto PRIVATE PkgConfig::zstd)
else()
  target_compile_definitions(pushtrace_proto PRIVATE PUSHTRACE_NO_ZSTD)
endif()
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS trim/*.cpp)
add_library(pushtrace_trim STATIC ${sources})
target_link_libraries(pushtrace_trim PUBLIC pushtrace_proto)

add_custom_command(
  OUTPUT "${generated}/descriptor_set.cpp"
  COMMAND protobuf::protoc -I "${schema}" --include_imports -o "${generated}/trace.desc" trace.proto
  COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/generator/embed.py" "${generated}/trace.desc"
          "${generated}/descriptor_set.cpp" pushtrace::proto::descriptorSet
  DEPENDS "${schema}/trace.proto" "${schema}/vulkan.proto" generator/embed.py
  COMMENT "Compiling the schema"
  VERBATIM)
add_library(pushtrace_dump STATIC dump/dump.cpp "${generated}/descriptor_set.cpp")
target_link_libraries(pushtrace_dump PUBLIC pushtrace_proto protobuf::libprotobuf
                      PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
