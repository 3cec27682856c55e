file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(pushtrace_replay STATIC ${sources})
target_link_libraries(pushtrace_replay
  PUBLIC pushtrace_proto pushtrace_analyze volk
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PNG::PNG PkgConfig::xxhash PkgConfig::spirv_tools Threads::Threads)
