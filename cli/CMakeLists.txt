file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(pushtrace ${sources})
target_compile_definitions(pushtrace PRIVATE PUSHTRACE_VERSION="${PROJECT_VERSION}")
target_compile_options(pushtrace PRIVATE -O1)  # nothing here is hot, and CLI11 is slow to optimise
target_link_libraries(pushtrace PRIVATE pushtrace_analyze pushtrace_dump pushtrace_capture pushtrace_replay CLI11::CLI11
                      fmt::fmt nlohmann_json::nlohmann_json spdlog::spdlog ${MINIZIP_LIBRARY} ZLIB::ZLIB)
target_include_directories(pushtrace SYSTEM PRIVATE ${TOML_INCLUDE_DIR} ${minizip_INCLUDE_DIRS})
set_source_files_properties(project/project_file.cpp PROPERTIES COMPILE_OPTIONS -O0)  # and so is toml++
