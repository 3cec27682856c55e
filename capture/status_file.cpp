#include "capture/status_file.h"

#include <array>
#include <cstdlib>

#include "common/error.h"

namespace pushtrace::capture {
namespace {

constexpr std::array<uint8_t, 1> kNothingLost = {'+'};
constexpr std::array<uint8_t, 1> kEntryLost = {'-'};

void markLoss(const std::string& statusFile) {
  try {
    File::openToUpdate(statusFile).writeAt(0, kEntryLost);
  } catch (const Error&) {
    return;  // the launcher is gone, which the trace's own writer reports
  }
}

File createStatusFile(const std::string& folder) {
  std::optional<File> file;
  for (unsigned attempt = 1; !file; ++attempt) {
    file = File::createNew(folder + "/.pushtrace-status-" + std::to_string(attempt));
  }
  try {
    file->writeAt(0, kNothingLost);
  } catch (const Error&) {
    File::remove(file->path());
    throw;
  }
  return std::move(*file);
}

}  // namespace

StatusFile::StatusFile(const std::string& folder) : file_(createStatusFile(folder)) { file_.lock(); }

void appendStatus(const std::string& statusFile, const StatusEntry& entry) {
  const std::string text = static_cast<char>(entry.kind) + std::to_string(entry.processId) + ' ' + entry.text;
  try {
    File::openToAppend(statusFile).append({reinterpret_cast<const uint8_t*>(text.c_str()), text.size() + 1});
  } catch (const Error&) {
    markLoss(statusFile);
  }
}

std::vector<StatusEntry> StatusFile::read() const {
  std::string text(static_cast<size_t>(file_.size()), '\0');
  text.resize(file_.readAt(0, {reinterpret_cast<uint8_t*>(text.data()), text.size()}));
  std::vector<StatusEntry> entries;
  for (size_t at = kNothingLost.size(), end = 0; (end = text.find('\0', at)) != std::string::npos; at = end + 1) {
    const size_t space = text.find(' ', at);
    if (space > end) continue;
    entries.push_back({static_cast<StatusEntry::Kind>(text[at]),
                       static_cast<uint32_t>(std::strtoul(&text[at + 1], nullptr, 10)),
                       text.substr(space + 1, end - space - 1)});
  }
  const bool endsInsideEntry = text.size() > kNothingLost.size() && !text.ends_with('\0');
  if (endsInsideEntry || text.starts_with(kEntryLost[0])) {
    entries.push_back({StatusEntry::Kind::kFailure, 0, "cannot write " + path() + "; the disk may be full"});
  }
  return entries;
}

std::string numberedName(const std::string& path, uint32_t processId, unsigned attempt) {
  const size_t name = path.rfind('/') + 1;
  const size_t dot = path.rfind('.');
  const size_t stemEnd = dot != std::string::npos && dot > name ? dot : path.size();
  std::string number = std::to_string(processId);
  if (attempt > 1) number.append("-").append(std::to_string(attempt));
  return path.substr(0, stemEnd) + "." + number + path.substr(stemEnd);
}

}  // namespace pushtrace::capture
