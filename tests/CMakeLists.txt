set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

find_package(Catch2 REQUIRED)
if(Catch2_VERSION_MAJOR GREATER_EQUAL 3)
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
