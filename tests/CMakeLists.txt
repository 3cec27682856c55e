set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

if(TARGET Catch2::Catch2WithMain AND NOT Catch2_VERSION_MAJOR EQUAL 2)
  add_library(catch_main INTERFACE)
  target_link_libraries(catch_main INTERFACE Catch2::Catch2WithMain)
else()
  add_library(catch_main STATIC support/catch_main.cpp)
  target_compile_options(catch_main PRIVATE -O0)
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
endif()

# One program, NAME_tests, from the sources in unit/NAME.
function(pushtrace_unit_tests name)
  file(GLOB sources CONFIGURE_DEPENDS "unit/${name}/*.cpp")
  add_executable(${name}_tests ${sources})
  target_compile_options(${name}_tests PRIVATE -O0)  # optimising Catch2's macros triples the build time
  target_link_libraries(${name}_tests PRIVATE catch_main ${ARGN})
  add_test(NAME unit.${name} COMMAND ${name}_tests)
endfunction()

add_custom_target(fuzzers)

# NAME_fuzzer from fuzz/NAME.cpp, and a quick pass of it. Other presets only compile the source, which keeps it alive.
function(pushtrace_fuzzer name)
  if(NOT PUSHTRACE_FUZZ)
    add_library(${name}_fuzzer OBJECT fuzz/${name}.cpp)
    target_link_libraries(${name}_fuzzer PRIVATE ${ARGN})
    return()
  endif()
  add_executable(${name}_fuzzer fuzz/${name}.cpp)
  target_link_libraries(${name}_fuzzer PRIVATE ${ARGN})
  target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name}_fuzzer)

  # libFuzzer writes what it finds into the first folder.
  set(found "${CMAKE_CURRENT_BINARY_DIR}/corpus/${name}")
  file(MAKE_DIRECTORY "${found}")
  file(GLOB seeds CONFIGURE_DEPENDS golden fuzz/corpus/${name})
  add_test(NAME fuzz.${name} COMMAND ${name}_fuzzer -seed=1 -entropic=0 -max_total_time=30 -timeout=20 "${found}" ${seeds})
endfunction()

# Debian's Python packages belong to the system's interpreter, which need not be the first on PATH.
find_program(PUSHTRACE_TEST_PYTHON python3 HINTS /usr/bin)
file(GLOB e2e_files CONFIGURE_DEPENDS e2e/test_*.py)
foreach(file IN LISTS e2e_files)
  string(REGEX REPLACE ".*/test_(.*)\\.py$" "e2e.\\1" name "${file}")
  add_test(NAME ${name} COMMAND "${PUSHTRACE_TEST_PYTHON}" -B -m pytest -q -rs -p no:cacheprovider "${file}")
  # Drivers leak when they are unloaded, and some test programs destroy nothing on purpose.
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
    "PUSHTRACE_BUILD_DIR=${PROJECT_BINARY_DIR};PUSHTRACE_SANITIZE=${PUSHTRACE_SANITIZE};LSAN_OPTIONS=detect_leaks=0")
endforeach()

add_library(test_gpu STATIC support/gpu.cpp support/glsl.cpp)
set_property(SOURCE support/glsl.cpp PROPERTY COMPILE_DEFINITIONS
  PUSHTRACE_GLSLANG="${GLSLANG}" PUSHTRACE_SHADER_CACHE="${CMAKE_CURRENT_BINARY_DIR}/shaders")
target_compile_options(test_gpu PRIVATE -O1)
target_link_libraries(test_gpu PUBLIC volk Threads::Threads)

# A Vulkan program for the end-to-end tests, from programs/NAME.cpp or the sources in programs/NAME.
function(pushtrace_test_program name)
  file(GLOB sources CONFIGURE_DEPENDS "programs/${name}.cpp" "programs/${name}/*.cpp")
  add_executable(${name} ${sources})
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE test_gpu ${ARGN})
endfunction()

add_subdirectory(discrete_layer)
pkg_check_modules(xcb REQUIRED IMPORTED_TARGET xcb)
pushtrace_unit_tests(probe pushtrace_replay PkgConfig::spirv_tools)
set_property(SOURCE unit/probe/coverage_test.cpp PROPERTY COMPILE_DEFINITIONS
  PUSHTRACE_COVERAGE_PAGE="${PROJECT_SOURCE_DIR}/docs/coverage.md")

pushtrace_test_program(puppet pushtrace_replay)
pushtrace_test_program(zoo PkgConfig::xcb)
pushtrace_test_program(tamper pushtrace_proto)
pushtrace_test_program(careless)
add_library(shown_frames MODULE programs/shown_frames.cpp)
set_target_properties(shown_frames PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_compile_options(shown_frames PRIVATE -fno-sanitize=all)  # it is loaded into programs that have no sanitizer
target_link_options(shown_frames PRIVATE -fno-sanitize=all)
target_link_libraries(shown_frames PRIVATE PkgConfig::xcb ${CMAKE_DL_LIBS})
pushtrace_unit_tests(image pushtrace_replay)
pushtrace_unit_tests(replay pushtrace_replay)

if(TARGET pushtrace_layer32)
  add_executable(program32 programs/program32.cpp "${VOLK_SOURCE_DIR}/volk.c")
  target_include_directories(program32 SYSTEM PRIVATE "${VOLK_SOURCE_DIR}")
  target_compile_options(program32 PRIVATE -m32 -O0)
  target_link_options(program32 PRIVATE -m32)
  target_link_libraries(program32 PRIVATE vulkan_headers ${CMAKE_DL_LIBS})
endif()

pushtrace_unit_tests(proto pushtrace_dump)
pushtrace_unit_tests(capture pushtrace_layer_parts test_gpu)
pushtrace_fuzzer(reader pushtrace_proto)
add_subdirectory(spy_layer)
pushtrace_test_program(host protobuf::libprotobuf ${CMAKE_DL_LIBS})
add_library(trace_script STATIC support/trace_script.cpp)
target_compile_options(trace_script PRIVATE -O0)
target_link_libraries(trace_script PUBLIC pushtrace_analyze PkgConfig::spirv_tools fmt::fmt)
pushtrace_unit_tests(analyze trace_script test_gpu)
pushtrace_fuzzer(analyzer trace_script)
pushtrace_unit_tests(spirv pushtrace_common PkgConfig::spirv_tools test_gpu)
pushtrace_fuzzer(reflection pushtrace_common)
if(PUSHTRACE_FUZZ)
  file(GLOB seed_shaders fuzz/shaders/*.comp)
  foreach(shader IN LISTS seed_shaders)
    cmake_path(GET shader STEM name)
    set(seed "${CMAKE_CURRENT_BINARY_DIR}/corpus/reflection/${name}")
    add_custom_command(TARGET reflection_fuzzer POST_BUILD
      COMMAND "${GLSLANG}" --quiet --target-env vulkan1.2 "${shader}" -o "${seed}.spv"
      COMMAND "${GLSLANG}" --quiet --target-env vulkan1.0 -g "${shader}" -o "${seed}-lines.spv")
  endforeach()
endif()
