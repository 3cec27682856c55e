# A project whose tests check its push constants. The robot arm stands in for its game, which it would build here.
cmake_minimum_required(VERSION 3.20)
project(game LANGUAGES NONE)
find_program(GAME robot-arm REQUIRED)

enable_testing()
find_program(PUSHTRACE pushtrace REQUIRED)
# It runs at the top of the repository: that is where it finds pushtrace.toml, and what SARIF's paths start from.
add_test(NAME push-constants
  COMMAND "${PUSHTRACE}" check -o - -o "${PROJECT_BINARY_DIR}/push.sarif" -o "${PROJECT_BINARY_DIR}/push.html"
          -- "${GAME}" --wrong-struct --offscreen --frames 3
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
