file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(pushtrace_replay STATIC ${sources})
target_link_libraries(pushtrace_replay
  PUBLIC pushtrace_proto pushtrace_analyze volk
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PNG::PNG PkgConfig::xxhash PkgConfig::spirv_tools Threads::Threads)

# Parsing the headers is most of the cost of these many short files, so each folder is compiled as one.
set_target_properties(pushtrace_replay PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(folder IN ITEMS pixels pixels/model portability)
  file(GLOB members CONFIGURE_DEPENDS "${folder}/*.cpp")
  list(FILTER members EXCLUDE REGEX "/result\\.cpp$")
  get_filename_component(group "${folder}" NAME)
  set_source_files_properties(${members} PROPERTIES UNITY_GROUP "${group}")
endforeach()
