// Compiles the test programs' shaders. Starting the compiler costs more than a typical test, hence the cache.
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "tests/support/gpu.h"

namespace pushtrace::test {
namespace {

const char* stageSuffix(VkShaderStageFlagBits stage) {
  // In the order of the stage bits.
  constexpr const char* kSuffixes[] = {"vert", "tesc", "tese",  "geom",  "frag",  "comp", "task",
                                       "mesh", "rgen", "rahit", "rchit", "rmiss", "rint", "rcall"};
  uint32_t bit = 1;
  for (const char* suffix : kSuffixes) {
    if (bit == static_cast<uint32_t>(stage)) return suffix;
    bit <<= 1U;
  }
  fail("GLSL has no such stage");
}

void runCompiler(const char* suffix, const std::string& source, const std::string& options, const std::string& target) {
  static std::atomic<int> serial;
  const std::string unique = target + "-" + std::to_string(getpid()) + "-" + std::to_string(serial++);
  const std::string input = unique + "." + suffix;
  std::ofstream(input) << source;
  const std::string command =
      "'" PUSHTRACE_GLSLANG "' --quiet --target-env vulkan1.2 " + options + " '" + input + "' -o '" + unique + "' >&2";
  const int status = std::system(command.c_str());  // NOLINT(cert-env33-c): every part of it is the test's own
  std::filesystem::remove(input);
  if (status != 0) fail("this shader does not compile:\n" + source);
  std::filesystem::rename(unique, target);  // atomic, since tests may run side by side
}

}  // namespace

Spirv compileGlsl(VkShaderStageFlagBits stage, const std::string& source, const std::string& options) {
  const char* suffix = stageSuffix(stage);
  const std::filesystem::path cache = PUSHTRACE_SHADER_CACHE;
  const auto path = cache / (std::to_string(std::hash<std::string>{}(suffix + options + "\n" + source)) + ".spv");
  if (!std::filesystem::exists(path)) {
    std::filesystem::create_directories(cache);
    runCompiler(suffix, source, options, path);
  }
  Spirv code(std::filesystem::file_size(path) / 4);
  std::ifstream file(path, std::ios::binary);
  file.read(reinterpret_cast<char*>(code.data()), static_cast<std::streamsize>(code.size() * 4));
  return code;
}

}  // namespace pushtrace::test
