// Where results go.
#pragma once

#include <filesystem>
#include <functional>
#include <ostream>
#include <string_view>

namespace pushtrace::cli {

using Writer = std::function<void(std::ostream&)>;

// To standard output. If its reader leaves, as `head` does, the writer is stopped and that is no error.
// Any other failure to write throws Error.
void print(const Writer& writer);
void print(std::string_view text);

void writeFile(const std::filesystem::path& path, std::string_view text);

}  // namespace pushtrace::cli
