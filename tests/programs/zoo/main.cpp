// Small scenes, each with moving frames whose pixels depend on one thing that capture and replay must get right.
// A scene saves what it presented as FOLDER/frame-000000.ppm.
//
// usage: zoo SCENE FOLDER, or zoo alone to list the scenes
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <map>

#include "tests/programs/zoo/stage.h"
#include "tests/support/gpu.h"

namespace pushtrace::test {
namespace {

std::filesystem::path outputFolder;

std::map<std::string, void (*)()>& scenes() {
  static std::map<std::string, void (*)()> all;
  return all;
}

}  // namespace

bool addScene(const char* name, void (*play)()) { return scenes().emplace(name, play).second; }

void save(const std::string& name, const void* bytes, size_t size) {
  std::filesystem::create_directories(outputFolder);
  std::ofstream file(outputFolder / name, std::ios::binary);
  if (!file.write(static_cast<const char*>(bytes), static_cast<std::streamsize>(size))) fail("cannot write " + name);
}

}  // namespace pushtrace::test

int main(int argc, char** argv) {
  using namespace pushtrace::test;
  if (argc == 1) {
    for (const auto& [name, play] : scenes()) std::puts(name.c_str());
    return 0;
  }
  if (argc != 3 || !scenes().contains(argv[1])) fail("usage: zoo SCENE FOLDER");
  outputFolder = argv[2];
  scenes()[argv[1]]();
  return 0;
}
