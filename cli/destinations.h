// -o and --format: where a report goes, and in which form.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "cli/command.h"

namespace pushtrace::cli {

class Destinations {
 public:
  // Takes a format, and whether to use colour.
  using Render = std::function<std::string(const std::string&, bool)>;

  // "text" comes first.
  explicit Destinations(std::vector<std::string> formats) : formats_(std::move(formats)) {}

  // The setters write into this object.
  std::vector<Option> options();

  // Throws Error if the report could not be written.
  void check(const std::filesystem::path& trace) const;
  [[nodiscard]] bool wants(const std::string& format) const;
  // Whether standard output gets something that other text would spoil.
  [[nodiscard]] bool printsData() const { return prints() && !format_.empty() && format_ != "text"; }
  [[nodiscard]] bool prints() const { return files_.empty() || printsToo_; }

  // For each file it logs the name and the verdict.
  void write(const Render& render, const std::string& verdict) const;

 private:
  [[nodiscard]] std::string formatOf(const std::filesystem::path& file) const;
  [[nodiscard]] std::string extensions() const;

  std::vector<std::string> formats_;
  std::string format_;  // empty if not given
  std::vector<std::filesystem::path> files_;
  bool printsToo_ = false;  // -o -
};

}  // namespace pushtrace::cli
