# A 32-bit layer beside the 64-bit one, since many games are 32-bit. CMake has one architecture for each build, so this
# is a second build, of the layer alone.
if(NOT PUSHTRACE_LAYER_32 OR PUSHTRACE_SANITIZE OR NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64"
   OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  return()
endif()

include(CheckCXXSourceCompiles)
include(ExternalProject)

block()
  set(CMAKE_REQUIRED_FLAGS "-m32 -static-libstdc++")
  check_cxx_source_compiles("#include <cerrno>\n#include <string>\nint main() { return std::stoi(\"0\"); }"
                            PUSHTRACE_HAVE_32_BIT_COMPILER)
endblock()
if(NOT PUSHTRACE_HAVE_32_BIT_COMPILER)
  message(STATUS "There will be no 32-bit layer: the compiler cannot link with -m32 (Debian: g++-multilib)")
  unset(PUSHTRACE_HAVE_32_BIT_COMPILER CACHE)  # so that installing one later is noticed
  return()
endif()

# It does without zstd, so that a game needs no 32-bit library that it may not have.
ExternalProject_Add(pushtrace_layer32
  PREFIX "${PROJECT_BINARY_DIR}/layer32"
  SOURCE_DIR "${PROJECT_SOURCE_DIR}"
  BINARY_DIR "${PROJECT_BINARY_DIR}/layer32/build"
  CMAKE_ARGS --log-level=WARNING -DPUSHTRACE_LAYER_ONLY=ON -DPUSHTRACE_LAYER_ZSTD=OFF
             "-DVULKAN_INCLUDE_DIR=${VULKAN_INCLUDE_DIR}" "-DSPIRV_INCLUDE_DIR=${SPIRV_INCLUDE_DIR}"
             "-DCMAKE_BUILD_TYPE=${CMAKE_BUILD_TYPE}"
             "-DCMAKE_C_COMPILER=${CMAKE_C_COMPILER}" "-DCMAKE_C_FLAGS=${CMAKE_C_FLAGS} -m32"
             "-DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}" "-DCMAKE_CXX_FLAGS=${CMAKE_CXX_FLAGS} -m32 -msse2"
             "-DCMAKE_CXX_FLAGS_RELEASE=${CMAKE_CXX_FLAGS_RELEASE}"
  BUILD_ALWAYS ON
  BUILD_COMMAND "${CMAKE_COMMAND}" --build . --target pushtrace_layer
  COMMAND "${CMAKE_COMMAND}" -E copy_directory lib/pushtrace "${PROJECT_BINARY_DIR}/lib/pushtrace"
  COMMAND "${CMAKE_COMMAND}" -E copy_directory share/pushtrace "${PROJECT_BINARY_DIR}/share/pushtrace"
  INSTALL_COMMAND "")
add_dependencies(product pushtrace_layer32)
