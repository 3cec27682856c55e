set(enablers "${PROJECT_BINARY_DIR}/generated/proto/shader_enablers.h")
set(inputs "${PROJECT_SOURCE_DIR}/proto/generator/shader_enablers.py" "${VULKAN_REGISTRY}" "${SPIRV_GRAMMAR}")
add_custom_command(OUTPUT "${enablers}" COMMAND Python3::Interpreter -B ${inputs} "${enablers}" DEPENDS ${inputs} VERBATIM)

set(translator "${PROJECT_BINARY_DIR}/generated/replay/portability/record_translator_code.h")
set(shader "${CMAKE_CURRENT_SOURCE_DIR}/portability/record_translator.comp")
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/generated/replay/portability")
add_custom_command(OUTPUT "${translator}" DEPENDS "${shader}" VERBATIM
  COMMAND "${GLSLANG}" --quiet --target-env vulkan1.1 --vn kRecordTranslatorCode "${shader}" -o "${translator}")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(pushtrace_replay STATIC ${sources} "${enablers}" "${translator}")
target_link_libraries(pushtrace_replay
  PUBLIC pushtrace_proto pushtrace_analyze volk
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PNG::PNG PkgConfig::xxhash PkgConfig::spirv_tools Threads::Threads)
