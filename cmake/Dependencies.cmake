# Finds the libraries. The system's are used where they are new enough; the small ones are otherwise fetched at a
# pinned tag. -DFETCHCONTENT_FULLY_DISCONNECTED=ON forbids that.
include(FetchContent)

set(PUSHTRACE_DEPS "${PROJECT_SOURCE_DIR}/build/deps/usr" CACHE PATH
    "A prefix searched first for Vulkan-Headers, SPIRV-Headers and volk; scripts/setup unpacks them here")

# Downloads a project and sets NAME_SOURCE_DIR, with NAME in lower case. Its own build is added only with BUILD.
macro(pushtrace_fetch name repository tag)
  message(STATUS "The system has no suitable ${name}: fetching ${tag}")
  set(subfolder "sources-only")
  if("${ARGN}" STREQUAL "BUILD")
    set(subfolder ".")
  endif()
  FetchContent_Declare(${name} GIT_REPOSITORY "https://github.com/${repository}.git" GIT_TAG ${tag} GIT_SHALLOW ON
                       SOURCE_SUBDIR ${subfolder} SYSTEM)
  FetchContent_MakeAvailable(${name})
endmacro()

macro(pushtrace_find_or_fetch name version repository tag)
  find_package(${name} ${version} QUIET)
  if(NOT ${name}_FOUND)
    pushtrace_fetch(${name} ${repository} ${tag} BUILD)
  endif()
endmacro()

# The headers 1.4.N that the schema was made from. Any newer ones build the same tool.
set(PUSHTRACE_VULKAN_PATCH 357)

function(pushtrace_check_vulkan_headers result folder)
  file(STRINGS "${folder}/vulkan/vulkan_core.h" line REGEX "^#define VK_HEADER_VERSION [0-9]+")
  string(REGEX MATCH "[0-9]+" version "${line}")
  if(version LESS PUSHTRACE_VULKAN_PATCH)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()

# An older checkout's build folder may remember headers that are too old now.
if(EXISTS "${VULKAN_INCLUDE_DIR}/vulkan/vulkan_core.h")
  set(suitable TRUE)
  pushtrace_check_vulkan_headers(suitable "${VULKAN_INCLUDE_DIR}")
  if(NOT suitable)
    unset(VULKAN_INCLUDE_DIR CACHE)
    unset(VOLK_SOURCE_DIR CACHE)
  endif()
endif()

# The code generator reads the vk.xml that belongs to the headers.
find_path(VULKAN_INCLUDE_DIR vulkan/vulkan_core.h HINTS "${PUSHTRACE_DEPS}/include" ENV VULKAN_SDK
          PATH_SUFFIXES include VALIDATOR pushtrace_check_vulkan_headers)
if(NOT VULKAN_INCLUDE_DIR)
  pushtrace_fetch(vulkan_headers KhronosGroup/Vulkan-Headers v1.4.${PUSHTRACE_VULKAN_PATCH})
  set(VULKAN_INCLUDE_DIR "${vulkan_headers_SOURCE_DIR}/include")
endif()
find_file(VULKAN_REGISTRY vk.xml PATHS "${VULKAN_INCLUDE_DIR}/.." PATH_SUFFIXES share/vulkan/registry registry
          NO_DEFAULT_PATH NO_CACHE REQUIRED)
add_library(vulkan_headers INTERFACE)
target_include_directories(vulkan_headers SYSTEM INTERFACE "${VULKAN_INCLUDE_DIR}")

function(pushtrace_check_spirv_headers result folder)
  file(STRINGS "${folder}/spirv/unified1/spirv.hpp11" line REGEX "PushConstantBanksNV")
  if(NOT line)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()

find_path(SPIRV_INCLUDE_DIR spirv/unified1/spirv.core.grammar.json HINTS "${VULKAN_INCLUDE_DIR}" "${PUSHTRACE_DEPS}/include"
          VALIDATOR pushtrace_check_spirv_headers)
if(NOT SPIRV_INCLUDE_DIR)
  pushtrace_fetch(spirv_headers KhronosGroup/SPIRV-Headers vulkan-sdk-1.4.350.1)
  set(SPIRV_INCLUDE_DIR "${spirv_headers_SOURCE_DIR}/include")
endif()
set(SPIRV_GRAMMAR "${SPIRV_INCLUDE_DIR}/spirv/unified1/spirv.core.grammar.json")
if(NOT SPIRV_INCLUDE_DIR STREQUAL VULKAN_INCLUDE_DIR)
  target_include_directories(vulkan_headers SYSTEM INTERFACE "${SPIRV_INCLUDE_DIR}")
endif()

find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash>=0.8)
if(PUSHTRACE_LAYER_ONLY)
  return()
endif()

function(pushtrace_check_volk result folder)
  file(STRINGS "${folder}/volk.h" line REGEX "VK_KHR_device_address_commands")
  if(NOT line)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()

find_path(VOLK_SOURCE_DIR volk.c HINTS "${VULKAN_INCLUDE_DIR}" PATH_SUFFIXES volk VALIDATOR pushtrace_check_volk)
if(NOT VOLK_SOURCE_DIR)
  pushtrace_fetch(volk zeux/volk vulkan-sdk-1.4.350.1)
  set(VOLK_SOURCE_DIR "${volk_SOURCE_DIR}")
endif()
add_library(volk STATIC "${VOLK_SOURCE_DIR}/volk.c")
target_include_directories(volk SYSTEM PUBLIC "${VOLK_SOURCE_DIR}")
target_compile_definitions(volk PUBLIC VK_NO_PROTOTYPES)
target_link_libraries(volk PUBLIC vulkan_headers ${CMAKE_DL_LIBS})

# Protobuf's own package knows that releases from 22 on need Abseil; Debian ships none.
set(protobuf_MODULE_COMPATIBLE ON)
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf REQUIRED)
endif()
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)

# Few systems have minizip, so its archive is taken where there is one.
pkg_check_modules(minizip REQUIRED minizip)
find_library(MINIZIP_LIBRARY NAMES libminizip.a minizip HINTS ${minizip_LIBRARY_DIRS} REQUIRED)

# Only its headers: Debian's CMake package would link the shared library.
find_path(TOML_INCLUDE_DIR toml++/toml.h)
if(NOT TOML_INCLUDE_DIR)
  pushtrace_fetch(tomlplusplus marzer/tomlplusplus v3.4.0)
  set(TOML_INCLUDE_DIR "${tomlplusplus_SOURCE_DIR}/include")
endif()

# Containers and chroots in which games run often lack elfutils, so it is linked in wherever its archives link.
option(PUSHTRACE_STATIC_ELFUTILS "Link elfutils statically if that works" ON)
pkg_check_modules(libdw REQUIRED IMPORTED_TARGET libdw>=0.186 libelf)
set(PUSHTRACE_ELFUTILS PkgConfig::libdw)
if(PUSHTRACE_STATIC_ELFUTILS)
  include(CheckCXXSourceCompiles)
  list(TRANSFORM libdw_STATIC_LIBRARIES REPLACE "^(dw|elf)$" ":lib\\1.a" OUTPUT_VARIABLE archives)
  list(TRANSFORM archives PREPEND -l)
  set(CMAKE_REQUIRED_LIBRARIES ${archives} ${CMAKE_DL_LIBS})
  check_cxx_source_compiles("#include <elfutils/libdwfl.h>
    int main() { return !dwfl_report_elf(dwfl_begin(nullptr), nullptr, nullptr, 0, 0, false); }" ELFUTILS_ARCHIVES_LINK)
  if(ELFUTILS_ARCHIVES_LINK)
    set(PUSHTRACE_ELFUTILS ${CMAKE_REQUIRED_LIBRARIES})
  endif()
  unset(CMAKE_REQUIRED_LIBRARIES)
endif()
pkg_check_modules(spirv_tools REQUIRED IMPORTED_TARGET SPIRV-Tools)
find_program(GLSLANG NAMES glslangValidator glslang REQUIRED)

set(FMT_INSTALL OFF)
set(SPDLOG_FMT_EXTERNAL ON)
pushtrace_find_or_fetch(fmt 9 fmtlib/fmt 10.2.1)
pushtrace_find_or_fetch(spdlog 1.10 gabime/spdlog v1.14.1)
pushtrace_find_or_fetch(CLI11 2.1 CLIUtils/CLI11 v2.4.1)
pushtrace_find_or_fetch(nlohmann_json 3.10 nlohmann/json v3.11.3)

if(PUSHTRACE_BUILD_TESTS)
  find_package(Catch2 QUIET)  # 2 or 3
  if(NOT Catch2_FOUND)
    pushtrace_fetch(Catch2 catchorg/Catch2 v3.7.1 BUILD)
  endif()
endif()
