cmake_minimum_required(VERSION 3.25)
project(pushtrace VERSION 1.1.0 DESCRIPTION "Capture, analyze and replay Vulkan push constants" LANGUAGES C CXX)

option(PUSHTRACE_BUILD_TESTS "Build the tests" ON)
option(PUSHTRACE_LAYER_32 "Also build a 32-bit layer, if the compiler can" ON)
option(PUSHTRACE_LAYER_ONLY "Build nothing but the layer" OFF)
option(PUSHTRACE_LAYER_ZSTD "Compress in the layer, which needs a libzstd for its architecture" ON)
option(PUSHTRACE_FUZZ "Build the libFuzzer targets; needs Clang" OFF)
set(PUSHTRACE_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
include(Settings)
include(Dependencies)
include(Unity)

add_subdirectory(common)
add_subdirectory(proto)
add_subdirectory(capture)
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

add_subdirectory(analyze)
add_subdirectory(replay)
add_subdirectory(cli)
add_subdirectory(examples)

add_custom_target(product)  # everything but the tests
add_dependencies(product pushtrace robot-arm)
include(Layer32)
include(Install)

if(PUSHTRACE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
