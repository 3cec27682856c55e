#include "capture/layer/last_recording.h"

#include "proto/trace/patch.h"
#include "tests/support/catch.h"

namespace pushtrace::capture {
namespace {

constexpr size_t kPartBytes = 32 * 1024;
constexpr size_t kPartsInWindow = proto::History::kWindow / kPartBytes;

// Records equal parts at `now`, and returns how many of them could be patches.
size_t record(LastRecording& last, size_t parts, uint64_t& now) {
  const std::vector<uint8_t> bytes(kPartBytes, 7);
  size_t matched = 0;
  last.restart();
  for (size_t part = 0; part < parts; ++part, now += kPartBytes) {
    matched += last.compare(bytes, now) != LastRecording::kNowhere ? 1 : 0;
    last.place(now);
  }
  last.trim();
  return matched;
}

TEST_CASE("a recording is matched from its third time on, while the last is within reach") {
  LastRecording last;
  uint64_t now = 0;
  CHECK(record(last, 3, now) == 0);
  CHECK(record(last, 3, now) == 0);
  CHECK(record(last, 3, now) == 3);
  now += proto::History::kWindow;
  CHECK(record(last, 3, now) == 0);
  CHECK(record(last, 3, now) == 3);
}

TEST_CASE("copies share one budget, which a shorter recording gives back") {
  LastRecording large;
  LastRecording small;
  uint64_t now = 0;
  for (int time = 0; time < 2; ++time) record(large, kPartsInWindow, now);
  for (int time = 0; time < 4; ++time) CHECK(record(small, 2, now) == 0);
  record(large, 1, now);
  record(small, 2, now);
  CHECK(record(small, 2, now) == 2);
}

}  // namespace
}  // namespace pushtrace::capture
