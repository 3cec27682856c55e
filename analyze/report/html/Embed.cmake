# Puts the report's page together from its parts and compiles it into pushtrace_analyze.
function(pushtrace_read_all variable)
  set(all "")
  foreach(name IN LISTS ARGN)
    file(READ "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/${name}" text)
    string(APPEND all "${text}")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/${name}")
  endforeach()
  set(${variable} "${all}" PARENT_SCOPE)
endfunction()

pushtrace_read_all(STYLES page.css bytes.css)
pushtrace_read_all(SCRIPTS common.js byte_map.js sheets.js main.js)
set(page "${PROJECT_BINARY_DIR}/generated/analyze/page")
configure_file("${CMAKE_CURRENT_LIST_DIR}/page.html" "${page}.html" @ONLY)

set(embed "${PROJECT_SOURCE_DIR}/proto/generator/embed.py")
add_custom_command(
  OUTPUT "${page}.cpp"
  COMMAND Python3::Interpreter "${embed}" "${page}.html" "${page}.cpp" pushtrace::analyze::htmlPage
  DEPENDS "${page}.html" "${embed}"
  COMMENT "Embedding the HTML report's page"
  VERBATIM)
target_sources(pushtrace_analyze PRIVATE "${page}.cpp")
