// The only file that includes toml++, which is slow to compile.
#include "cli/project/project_file.h"

#define TOML_ENABLE_FORMATTERS 0
#include <toml++/toml.h>

#include <algorithm>
#include <functional>
#include <iomanip>
#include <sstream>

#include "analyze/rules/targets.h"
#include "cli/project/text_file.h"
#include "common/error.h"
#include "common/spelling.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

// One that has its line already.
struct PlacedError : Error {
  using Error::Error;
};

using Keys = std::vector<std::pair<std::vector<std::string>, std::function<void(const toml::node&)>>>;

std::string trimmed(const std::string& text) {
  const size_t first = text.find_first_not_of(" \t\r\n");
  return first == std::string::npos ? "" : text.substr(first, text.find_last_not_of(" \t\r\n") + 1 - first);
}

// People leave out the quotes of `target = 1.3`.
std::string textOf(const toml::node& node) {
  std::ostringstream text;
  if (const auto* string = node.as_string()) text << trimmed(string->get());
  if (const auto* integer = node.as_integer()) text << integer->get();
  if (const auto* real = node.as_floating_point()) text << std::fixed << std::setprecision(1) << real->get();
  if (text.str().empty()) throw Error(node.is_string() ? "it is empty" : "it needs one text in quotes");
  return text.str();
}

// In "src\terrain.cpp", TOML sees a tab.
std::string nameOf(const toml::node& node) {
  const auto isControl = [](unsigned char character) { return character < ' '; };
  if (node.is_string() && std::ranges::any_of(node.as_string()->get(), isControl)) {
    throw Error("it has a backslash that TOML takes for an escape; write / or use single quotes");
  }
  return textOf(node);
}

std::vector<std::string> namesOf(const toml::node& node) {
  if (!node.is_array()) return {nameOf(node)};
  std::vector<std::string> names;
  for (const toml::node& element : *node.as_array()) names.push_back(nameOf(element));
  return names;
}

// For names that hold no comma themselves.
std::vector<std::string> splitNamesOf(const toml::node& node) {
  std::vector<std::string> names;
  for (const std::string& list : namesOf(node)) {
    std::istringstream parts(list);
    for (std::string part; std::getline(parts, part, ',');) {
      if (!trimmed(part).empty()) names.push_back(trimmed(part));
    }
  }
  return names;
}

// An empty list would leave a suppression wider than it looks.
std::vector<std::string> atLeastOne(std::vector<std::string> names) {
  if (names.empty()) throw Error("it is empty");
  return names;
}

uint32_t limitOf(const toml::node& node) {
  std::istringstream text(textOf(node));
  double bytes = -1;
  if (!(text >> bytes) || !text.eof() || bytes < 0 || bytes > UINT32_MAX || bytes != static_cast<uint32_t>(bytes)) {
    throw Error("it needs a whole number of bytes, such as 128");
  }
  return static_cast<uint32_t>(bytes);
}

std::string failOnOf(const toml::node& node) {
  const std::vector<std::string> levels = {"error", "warning", "never"};
  const std::string* level = findName(textOf(node), levels);
  if (!level) throw Error("'" + textOf(node) + "' is not one of " + join(levels, ", "));
  return *level;
}

std::vector<std::string> idsOf(const toml::node& node) {
  constexpr size_t kDigits = 16;
  std::vector<std::string> ids = atLeastOne(splitNamesOf(node));
  for (std::string& id : ids) {
    std::ranges::transform(id, id.begin(), [](unsigned char letter) { return std::tolower(letter); });
    if (id.size() == kDigits && id.find_first_not_of("0123456789abcdef") == std::string::npos) continue;
    throw Error("'" + id + "' is not the 16 hex digits that a report gives below each finding");
  }
  return ids;
}

class ProjectReader {
 public:
  explicit ProjectReader(const std::filesystem::path& path)
      : path_(path), root_(std::filesystem::absolute(path).lexically_normal().parent_path()) {}

  Project read() {
    toml::table table;
    try {
      table = toml::parse(readTextFile(path_));
    } catch (const toml::parse_error& error) {
      throw Error(placeOf(error.source()) + ": " + std::string(error.description()) + adviceOn(error.description()));
    }
    readKeys(table, {{{"target"}, [&](const auto& node) { project_.target = analyze::parseTarget(textOf(node)).name; }},
                     {{"limit"}, [&](const auto& node) { project_.limit = limitOf(node); }},
                     {{"fail-on"}, [&](const auto& node) { project_.failOn = failOnOf(node); }},
                     {{"baseline"}, [&](const auto& node) { readBaseline(node); }},
                     {{"disable", "disabled"}, [&](const auto& node) { readDisabled(node); }},
                     {{"suppress", "suppression"}, [&](const auto& node) { readSuppressions(node); }}});
    return project_;
  }

 private:
  [[nodiscard]] std::string placeOf(const toml::source_region& region) const {
    return path_.string() + ":" + std::to_string(region.begin.line);
  }

  static std::string adviceOn(std::string_view problem) {
    if (problem.find("escape") != std::string::npos) return "; write paths with / or in single quotes";
    if (problem.find("redefine") != std::string::npos)
      return "; give a key once, and start each suppression with [[suppress]]";
    return "; a line is written key = \"text\", with straight quotes";
  }

  void readKeys(const toml::table& table, const Keys& keys, const std::string& advice = "") const {
    std::vector<std::string> names;
    for (const auto& [spellings, take] : keys) names.push_back(spellings[0]);
    std::vector<bool> seen(keys.size());
    for (const auto& entry : table) {
      const std::string key(entry.first.str());
      const auto found =
          std::ranges::find_if(keys, [&](const auto& each) { return findName(key, each.first) != nullptr; });
      const std::string place = placeOf(entry.first.source());
      if (found == keys.end()) {
        const std::string nearest = suggestion(key, names);
        throw PlacedError(place + ": unknown key `" + key + "`" +
                          (nearest.empty() ? "; the keys here are " + join(names, ", ") + advice : nearest));
      }
      try {
        if (seen[found - keys.begin()]) throw Error("it is given twice");
        seen[found - keys.begin()] = true;
        found->second(entry.second);
      } catch (const PlacedError&) {
        throw;
      } catch (const Error& error) {
        throw PlacedError(place + ": `" + key + "`: " + error.what());
      }
    }
  }

  void readBaseline(const toml::node& node) {
    std::string name = nameOf(node);
    std::ranges::replace(name, '\\', '/');
    project_.baseline = path_.parent_path() / name;
  }

  void readDisabled(const toml::node& node) {
    for (const std::string& name : splitNamesOf(node)) {
      project_.disabled.emplace_back(ruleInfo(analyze::parseRule(name)).name);
    }
  }

  void readSuppressions(const toml::node& node) {
    if (node.is_table()) return readSuppression(*node.as_table());
    const toml::array* list = node.as_array();
    if (!list || (!list->empty() && !list->is_array_of_tables())) throw Error("start each with a line [[suppress]]");
    for (const toml::node& element : *list) readSuppression(*element.as_table());
  }

  void readSuppression(const toml::table& table) {
    analyze::Suppression own{.root = root_, .place = placeOf(table.source())};
    const auto readRules = [&](const toml::node& node) {
      for (const std::string& name : atLeastOne(splitNamesOf(node))) own.rules.push_back(analyze::parseRule(name));
    };
    readKeys(table,
             {{{"rule"}, readRules},
              {{"pipeline"}, [&](const auto& node) { own.pipelines = atLeastOne(namesOf(node)); }},
              {{"member"}, [&](const auto& node) { own.members = atLeastOne(splitNamesOf(node)); }},
              {{"source", "path", "file"}, [&](const auto& node) { own.sources = atLeastOne(namesOf(node)); }},
              {{"id"}, [&](const auto& node) { own.ids = idsOf(node); }},
              {{"reason"}, [&](const auto& node) { own.reason = textOf(node); }}},
             ", and the project's own go above the first [[suppress]]");
    if (own.reason.empty())
      throw PlacedError(own.place + ": a suppression needs a `reason`, for whoever reads it next");
    if (own.rules.empty() && own.ids.empty() && own.pipelines.empty() && own.members.empty() && own.sources.empty()) {
      throw PlacedError(own.place +
                        ": this would suppress every finding; add a `rule`, `pipeline`, `member`, `source` or `id`");
    }
    project_.suppressions.push_back(std::move(own));
  }

  std::filesystem::path path_;
  std::filesystem::path root_;
  Project project_;
};

}  // namespace

std::filesystem::path findProjectFile() {
  namespace fs = std::filesystem;
  std::error_code unknown;
  const fs::path start = fs::current_path(unknown);
  for (fs::path folder = start;; folder = folder.parent_path()) {
    const fs::path file = folder / "pushtrace.toml";
    if (fs::exists(file, unknown)) return file.lexically_relative(start);
    if (!folder.has_relative_path() || fs::exists(folder / ".git", unknown)) return {};
  }
}

Project readProject(const std::filesystem::path& path) { return ProjectReader(path).read(); }

}  // namespace pushtrace::cli
