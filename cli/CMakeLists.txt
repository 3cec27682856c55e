file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(pushtrace ${sources})
target_compile_definitions(pushtrace PRIVATE PUSHTRACE_VERSION="${PROJECT_VERSION}")
target_compile_options(pushtrace PRIVATE -O0)  # nothing here is hot, and optimising CLI11 takes most of a minute
target_link_libraries(pushtrace PRIVATE pushtrace_dump volk CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json spdlog::spdlog)

# Until every library is complete, a command whose code is missing stops with "symbol lookup error".
target_link_libraries(pushtrace PRIVATE $<TARGET_NAME_IF_EXISTS:pushtrace_capture>)
if(TARGET pushtrace_analyze)
  target_link_libraries(pushtrace PRIVATE pushtrace_analyze pushtrace_replay)
endif()
file(GLOB rules CONFIGURE_DEPENDS ../analyze/rules/*.cpp)
if(NOT rules)
  set_source_files_properties(command.cpp PROPERTIES COMPILE_DEFINITIONS PUSHTRACE_WITHOUT_ANALYZER)
endif()
target_link_options(pushtrace PRIVATE LINKER:--unresolved-symbols=ignore-all LINKER:--export-dynamic LINKER:-z,lazy)
