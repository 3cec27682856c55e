// PNG files. Both functions throw Error, naming the file.
#pragma once

#include <filesystem>

#include "replay/image/image.h"

namespace pushtrace::replay {

// Creates the folders above `path` if need be.
void writePng(const std::filesystem::path& path, const Image& image);

// Reads any kind of PNG, and ignores its alpha.
Image readPng(const std::filesystem::path& path);

}  // namespace pushtrace::replay
