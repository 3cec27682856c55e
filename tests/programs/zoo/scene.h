#pragma once

#include <cstddef>
#include <string>

namespace pushtrace::test {

bool addScene(const char* name, void (*play)());

// Defines a scene.
#define SCENE(name)                                      \
  void Play##name();                                     \
  const bool kAdded##name = addScene(#name, Play##name); \
  void Play##name()

// Writes a file into the output folder.
void save(const std::string& name, const void* bytes, size_t size);

}  // namespace pushtrace::test
