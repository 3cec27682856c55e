// A trace as the user names it: a file, a pipe or `-`, and gzipped or zipped.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "cli/system.h"

namespace pushtrace::cli {

// Readers need a plain file, since a trace's origins come last and some commands read it twice. Anything else is
// copied to a temporary one, which messages call by the user's name for it.
class TraceInput {
 public:
  // Throws Error for an archive that it cannot unpack. What is no trace is left for the reader to refuse.
  explicit TraceInput(const std::filesystem::path& given);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  template <class Read>
  void copyFrom(Read read);
  void gunzip();
  void unzip();

  std::filesystem::path path_;
  std::string name_;
  std::unique_ptr<ScratchFile> copy_;
};

}  // namespace pushtrace::cli
