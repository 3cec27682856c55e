#include "analyze/suppression.h"

#include <algorithm>

#include "analyze/model/model.h"
#include "analyze/report/report.h"

namespace pushtrace::analyze {
namespace {

// Only the latest * is ever tried again, so no pattern takes long.
bool fitsPattern(std::string_view pattern, std::string_view text) {
  size_t at = 0;
  size_t afterStar = std::string_view::npos;
  for (size_t taken = 0, takenByStar = 0; taken < text.size();) {
    if (at < pattern.size() && pattern[at] == '*') {
      afterStar = ++at;
      takenByStar = taken;
    } else if (at < pattern.size() && (pattern[at] == '?' || pattern[at] == text[taken])) {
      ++at;
      ++taken;
    } else if (afterStar != std::string_view::npos) {
      at = afterStar;
      taken = ++takenByStar;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', at) == std::string_view::npos;
}

bool fitsAny(const std::vector<std::string>& patterns, const std::string& text) {
  return !text.empty() && std::ranges::any_of(patterns, [&](const auto& each) { return fitsPattern(each, text); });
}

bool namesPipeline(const std::vector<std::string>& patterns, const Pipeline& pipeline) {
  return fitsAny(patterns, pipeline.name) ||
         std::ranges::any_of(pipeline.parts, [&](const Pipeline* part) { return fitsAny(patterns, part->name); });
}

// A struct is covered by its own name, or by those of its fields that the finding has.
bool coversMembers(const std::vector<std::string>& patterns, const std::vector<std::string>& members) {
  const auto covered = [&](const std::string& member) {
    for (size_t dot = member.find('.'); dot != std::string::npos; dot = member.find('.', dot + 1)) {
      if (fitsAny(patterns, member.substr(0, dot))) return true;
    }
    const auto isField = [&](const std::string& other) { return other.starts_with(member + "."); };
    return fitsAny(patterns, member) || std::ranges::any_of(members, isField);
  };
  return !members.empty() && std::ranges::all_of(members, covered);
}

std::string plainPath(std::string path) {
  std::ranges::replace(path, '\\', '/');
  path = std::filesystem::path(path).lexically_normal().generic_string();
  if (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

// A relative pattern may start at any folder of the path, since a trace may come from another machine. Not at one above
// the project, though: "src" must not take in all of ~/src/game.
bool namesFile(const std::string& written, const std::filesystem::path& root, const std::string& file) {
  if (file.empty()) return false;
  const std::string pattern = plainPath(written.starts_with("..") ? (root / written).string() : written);
  const std::vector<std::string> patterns = {pattern, pattern + "/*"};
  const std::string path = plainPath(file);
  if (pattern.starts_with('/')) return fitsAny(patterns, path);
  const std::string inRoot = plainPath(root.string()) + "/";
  for (size_t start = path.starts_with(inRoot) ? inRoot.size() : 0;; start = path.find('/', start) + 1) {
    if (fitsAny(patterns, path.substr(start))) return true;
    if (path.find('/', start) == std::string::npos) return false;
  }
}

}  // namespace

bool holdsFor(const Suppression& suppression, const Finding& finding, const Model& model) {
  const auto& [rules, ids, pipelines, members, sources, root, reason, place] = suppression;
  if (!rules.empty() && std::ranges::count(rules, finding.rule) == 0) return false;
  if (!ids.empty() && std::ranges::count(ids, finding.id) == 0) return false;
  if (!members.empty() && !coversMembers(members, finding.members)) return false;
  const std::optional<uint32_t> pipeline = finding.first.pipeline;
  if (!pipelines.empty() && !(pipeline && namesPipeline(pipelines, model.pipelines()[*pipeline]))) return false;

  const Origin origin = originOf(model.origins(), finding.first.site);
  const OriginFrame* atFault = namedFrame(origin);
  return sources.empty() || std::ranges::any_of(sources, [&](const std::string& pattern) {
           return (atFault && namesFile(pattern, suppression.root, atFault->file)) ||
                  namesFile(pattern, suppression.root, finding.source.file);
         });
}

}  // namespace pushtrace::analyze
