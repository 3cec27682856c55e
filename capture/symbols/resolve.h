// Turns what the layer saw into names, lines and types.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace pushtrace::capture {

enum class DebugFiles : bool { kLocal, kAlsoDebuginfod };

// Adds the origins in TRACE.sites to the finished trace, and removes that file. Without one, or while the
// program still records, it does nothing. Returns warnings; the trace stays valid whatever goes wrong.
std::vector<std::string> resolveOrigins(const std::filesystem::path& trace, DebugFiles debugFiles);

}  // namespace pushtrace::capture
