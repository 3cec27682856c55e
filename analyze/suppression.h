// A finding that a project has looked at and accepts.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "analyze/rules/rule.h"

namespace pushtrace::analyze {

// It holds for a finding that fits each of the lists that is not empty. In a pattern, * stands for any text and ? for
// one character.
struct Suppression {
  std::vector<Rule> rules;
  std::vector<std::string> ids;
  std::vector<std::string> pipelines;  // debug names
  std::vector<std::string> members;    // all that the finding has must be among them
  std::vector<std::string> sources;    // of the call at fault or of the shader: a file, or a folder above it
  std::filesystem::path root;          // the project's folder
  std::string reason;                  // never empty
  std::string place;                   // "pushtrace.toml:12"
};

class Model;
struct Finding;

bool holdsFor(const Suppression& suppression, const Finding& finding, const Model& model);

}  // namespace pushtrace::analyze
