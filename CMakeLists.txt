cmake_minimum_required(VERSION 3.25)
project(pushtrace VERSION 1.0.0 DESCRIPTION "Capture, analyze and replay Vulkan push constants" LANGUAGES C CXX)

option(PUSHTRACE_BUILD_TESTS "Build the tests" ON)

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
include(Settings)
include(Dependencies)

add_subdirectory(proto)
add_subdirectory(capture)
add_subdirectory(analyze)
add_subdirectory(replay)
add_subdirectory(cli)
add_subdirectory(examples)
if(PUSHTRACE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
