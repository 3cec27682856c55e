#include "capture/full/write_runs.h"

namespace pushtrace::capture {

void WriteRuns::add(Interval run) {
  constexpr size_t kRecordBytes = size_t{256} * 1024;
  while (run.begin < run.end) {
    const bool follows = run.begin >= span_.end && run.begin - span_.end <= UINT32_MAX;
    if (!follows || data_.size() + 8 * gaps_.size() >= kRecordBytes) flush();
    if (gaps_.empty()) span_ = {run.begin, run.begin};
    if (gaps_.empty() || run.begin != span_.end) {
      gaps_.push_back(static_cast<uint32_t>(run.begin - span_.end));
      lengths_.push_back(0);
    }
    const auto size = static_cast<uint32_t>(std::min<uint64_t>(run.size(), kRecordBytes));
    lengths_.back() += size;
    data_.append({shadow_ + run.begin, size});
    span_.end = run.begin += size;
  }
}

void WriteRuns::flush() {
  if (gaps_.empty()) return;
  sink_({.offset = span_.begin,
         .runCount = static_cast<uint32_t>(gaps_.size()),
         .pGaps = gaps_.data(),
         .pLengths = lengths_.data(),
         .dataSize = static_cast<uint32_t>(data_.size()),
         .pData = data_.data()});
  gaps_.clear();
  lengths_.clear();
  data_.clear();
}

}  // namespace pushtrace::capture
