#include "capture/roll.h"

#include <array>
#include <cstdlib>

#include "common/error.h"

namespace pushtrace::capture {
namespace {

constexpr std::array<uint8_t, 1> kNothingLost = {'+'};
constexpr std::array<uint8_t, 1> kEntryLost = {'-'};

void markLoss(const std::string& roll) {
  try {
    File::openToUpdate(roll).writeAt(0, kEntryLost);
  } catch (const Error&) {
    return;  // the launcher is gone, which the trace's own writer reports
  }
}

}  // namespace

void beginRoll(const File& roll) { roll.writeAt(0, kNothingLost); }

void signRoll(const std::string& roll, const RollEntry& entry) {
  const std::string text = static_cast<char>(entry.kind) + std::to_string(entry.processId) + ' ' + entry.text;
  try {
    File::openToAppend(roll).append({reinterpret_cast<const uint8_t*>(text.c_str()), text.size() + 1});
  } catch (const Error&) {
    markLoss(roll);
  }
}

std::vector<RollEntry> readRoll(const File& roll) {
  std::string text(static_cast<size_t>(roll.size()), '\0');
  text.resize(roll.readAt(0, {reinterpret_cast<uint8_t*>(text.data()), text.size()}));
  std::vector<RollEntry> entries;
  for (size_t at = kNothingLost.size(), end = 0; (end = text.find('\0', at)) != std::string::npos; at = end + 1) {
    const size_t space = text.find(' ', at);
    if (space > end) continue;
    entries.push_back({static_cast<RollEntry::Kind>(text[at]),
                       static_cast<uint32_t>(std::strtoul(&text[at + 1], nullptr, 10)),
                       text.substr(space + 1, end - space - 1)});
  }
  const bool endsInsideEntry = text.size() > kNothingLost.size() && !text.ends_with('\0');
  if (endsInsideEntry || text.starts_with(kEntryLost[0])) {
    entries.push_back({RollEntry::Kind::kFailure, 0, "cannot write " + roll.path() + "; the disk may be full"});
  }
  return entries;
}

std::string numberedName(const std::string& path, uint32_t processId, unsigned attempt) {
  const size_t name = path.rfind('/') + 1;
  const size_t dot = path.rfind('.');
  const size_t stemEnd = dot != std::string::npos && dot > name ? dot : path.size();
  const std::string number = std::to_string(processId) + (attempt > 1 ? "-" + std::to_string(attempt) : "");
  return path.substr(0, stemEnd) + "." + number + path.substr(stemEnd);
}

}  // namespace pushtrace::capture
