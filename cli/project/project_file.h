// pushtrace.toml: what a project wants of every analysis. docs/project.md describes it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "analyze/suppression.h"

namespace pushtrace::cli {

// What the file does not say is empty.
struct Project {
  std::string target;
  std::optional<uint32_t> limit;
  std::string failOn;
  std::filesystem::path baseline;
  std::vector<std::string> disabled;
  std::vector<analyze::Suppression> suppressions;
};

// In the current folder or the nearest above it, up to the top of a repository. Empty if there is none.
std::filesystem::path findProjectFile();

// Throws Error, naming the line.
Project readProject(const std::filesystem::path& path);

}  // namespace pushtrace::cli
