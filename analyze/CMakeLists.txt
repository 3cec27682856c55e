file(GLOB_RECURSE sources CONFIGURE_DEPENDS "*.cpp")
add_library(pushtrace_analyze STATIC ${sources})
target_link_libraries(pushtrace_analyze
  PUBLIC pushtrace_common pushtrace_proto
  PRIVATE pushtrace_trim fmt::fmt nlohmann_json::nlohmann_json)
# Pairing neighbouring fields into one wide load makes the simulator wait for the narrow stores before it.
target_compile_options(pushtrace_analyze PRIVATE -fno-tree-slp-vectorize)

set_source_files_properties(report/html.cpp report/sarif.cpp PROPERTIES
  COMPILE_DEFINITIONS PUSHTRACE_VERSION="${PROJECT_VERSION}" COMPILE_OPTIONS -O1)
include(report/html/Embed.cmake)
