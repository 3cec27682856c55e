file(GLOB_RECURSE sources CONFIGURE_DEPENDS "*.cpp")
add_library(pushtrace_analyze STATIC ${sources})
target_link_libraries(pushtrace_analyze
  PUBLIC pushtrace_proto
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PkgConfig::spirv_tools PkgConfig::xxhash)

set_source_files_properties(report/html.cpp report/sarif.cpp PROPERTIES
  COMPILE_DEFINITIONS PUSHTRACE_VERSION="${PROJECT_VERSION}" COMPILE_OPTIONS -O1)
include(report/html/Embed.cmake)

# The files of a folder include the same headers, so compiling them together takes half the time.
set_target_properties(pushtrace_analyze PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(folder base shader model simulator rules)
  file(GLOB group "${folder}/*.cpp")
  set_source_files_properties(${group} PROPERTIES UNITY_GROUP ${folder})
endforeach()
