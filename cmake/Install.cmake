# `cmake --install` and CPack. The program finds its layer at ../lib/pushtrace and ../share/pushtrace, so those names
# are fixed and a prefix can be moved.
install(TARGETS pushtrace DESTINATION bin)
install(DIRECTORY "${PROJECT_BINARY_DIR}/lib/pushtrace" DESTINATION lib)
install(DIRECTORY "${PROJECT_BINARY_DIR}/share/pushtrace" DESTINATION share)
install(DIRECTORY proto/schema/ DESTINATION share/pushtrace/proto FILES_MATCHING PATTERN *.proto)
install(FILES README.md LICENSE DESTINATION share/doc/pushtrace)
install(DIRECTORY docs DESTINATION share/doc/pushtrace)

# The program writes these from the same descriptions that it parses its arguments with.
function(pushtrace_install_generated what folder name)
  set(file "${PROJECT_BINARY_DIR}/manual/${name}")
  add_custom_command(OUTPUT "${file}" COMMAND pushtrace generate ${what} > "${file}" DEPENDS pushtrace VERBATIM)
  target_sources(manual PRIVATE "${file}")
  install(FILES "${file}" DESTINATION ${folder})
endfunction()

file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/manual")
add_custom_target(manual ALL)
add_dependencies(product manual)
pushtrace_install_generated(man share/man/man1 pushtrace.1)
pushtrace_install_generated(bash share/bash-completion/completions pushtrace)
pushtrace_install_generated(zsh share/zsh/site-functions _pushtrace)
pushtrace_install_generated(fish share/fish/vendor_completions.d pushtrace.fish)

set(CPACK_GENERATOR TGZ)
find_program(DPKG_SHLIBDEPS dpkg-shlibdeps)
if(DPKG_SHLIBDEPS)
  list(APPEND CPACK_GENERATOR DEB)
endif()
set(CPACK_PACKAGE_CONTACT "The pushtrace project")
set(CPACK_PACKAGE_DIRECTORY "${PROJECT_BINARY_DIR}/packages")
set(CPACK_PACKAGE_FILE_NAME "pushtrace-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR}")
set(CPACK_PACKAGE_DESCRIPTION "Records what a Vulkan program pushes, binds and draws, tells which push-constant
bytes each draw gets and which of them are wrong, and replays the recording on
any other device.")
set(CPACK_STRIP_FILES ON)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION graphics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS libvulkan1)  # loaded at run time, so dpkg-shlibdeps cannot see it
set(CPACK_DEBIAN_PACKAGE_SUGGESTS vulkan-validationlayers)
include(CPack)
