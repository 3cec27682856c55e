#include "analyze/report/formats.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <nlohmann/json.hpp>

#include "common/error.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMaxBaselineBytes = size_t{256} << 20;

[[noreturn]] void refuse(const std::filesystem::path& path, const std::string& why) {
  throw Error("the baseline " + path.string() + " " + why + "; write one with `pushtrace analyze TRACE -o FILE.json`");
}

std::string readFile(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes;
  std::string block(size_t{1} << 16, '\0');
  while (file && bytes.size() <= kMaxBaselineBytes) {
    file.read(block.data(), static_cast<std::streamsize>(block.size()));
    bytes.append(block, 0, file.gcount());
  }
  if (bytes.size() > kMaxBaselineBytes) refuse(path, "is larger than 256 MiB");
  if (!file.eof()) refuse(path, std::string("cannot be read: ") + std::strerror(errno));
  return bytes;
}

// Only identities matter, and those are ASCII. So this need not know the encoding: in UTF-8, UTF-16, UTF-32 and the
// code pages alike, it keeps the ASCII characters and turns the others, a byte-order mark too, into spaces.
std::string asciiOf(const std::string& bytes) {
  const size_t brace = bytes.find('{');
  if (brace == std::string::npos) return "";
  size_t width = 1;
  for (const size_t wider : {2, 4}) {
    const std::string unit = bytes.substr(brace / wider * wider, wider);
    if (static_cast<size_t>(std::count(unit.begin(), unit.end(), '\0')) == wider - 1) width = wider;
  }
  std::string text;
  for (size_t start = 0; start + width <= bytes.size(); start += width) {
    const std::string_view unit(&bytes[start], width);
    const auto low = static_cast<unsigned char>(unit[brace % width]);
    const bool ascii =
        low != 0 && low < 0x80 && static_cast<size_t>(std::count(unit.begin(), unit.end(), '\0')) == width - 1;
    text += ascii ? static_cast<char>(low) : ' ';
  }
  return text;
}

// People prune a baseline by hand, and say why in comments.
nlohmann::json parse(const std::string& text, const std::filesystem::path& path) try {
  return nlohmann::json::parse(text, nullptr, true, true);
} catch (const nlohmann::json::parse_error& error) {
  const auto line = 1 + std::ranges::count(std::string_view(text).substr(0, error.byte), '\n');
  refuse(path, text.empty() ? "is not JSON" : "is not JSON at line " + std::to_string(line));
} catch (const nlohmann::json::exception&) {
  refuse(path, "is not JSON");
}

}  // namespace

std::set<std::string> readBaseline(const std::filesystem::path& path) {
  const nlohmann::json report = parse(asciiOf(readFile(path)), path);
  const auto findings = report.find("findings");
  if (findings == report.end() || !findings->is_array()) refuse(path, "is not a report of pushtrace");
  std::set<std::string> identities;
  for (const auto& finding : *findings) {
    const auto id = finding.find("id");
    if (id == finding.end() || !id->is_string()) refuse(path, "has a finding without an \"id\"");
    // Or taking a suppression away would change nothing.
    if (const auto reason = finding.find("suppressed"); reason != finding.end() && !reason->is_null()) continue;
    identities.insert(id->get<std::string>());
  }
  return identities;
}

}  // namespace pushtrace::analyze
