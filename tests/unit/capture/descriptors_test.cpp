// What a submit has to look at must not grow with the descriptors of a bindless array.
#include "capture/full/descriptors.h"

#include "proto/codec/structs.h"
#include "tests/support/catch.h"

namespace pushtrace::capture {
namespace {

std::vector<Interval> listed(const RangesByBuffer& ranges) {
  std::vector<BufferRange> all;
  ranges.list(all);
  std::vector<Interval> bytes;
  bytes.reserve(all.size());
  for (const BufferRange& each : all) bytes.push_back({each.offset, each.offset + each.size});
  return bytes;
}

TEST_CASE("a few ranges of a buffer are listed exactly, and many as one") {
  const auto buffer = proto::handleFrom<VkBuffer>(1);
  RangesByBuffer ranges;
  for (const VkDeviceSize offset : {0, 512, 512}) ranges.add({buffer, offset, 16});
  ranges.remove({buffer, 512, 16});
  CHECK(listed(ranges) == std::vector<Interval>{{0, 16}, {512, 528}});
  ranges.remove({buffer, 0, 16});
  ranges.remove({buffer, 512, 16});
  CHECK(ranges.empty());

  for (VkDeviceSize i = 1; i <= 1000; ++i) ranges.add({buffer, 256 * i, 16});
  CHECK(listed(ranges) == std::vector<Interval>{{256, 256016}});
  for (VkDeviceSize i = 1; i <= 1000; ++i) ranges.remove({buffer, 256 * i, 16});
  CHECK(ranges.empty());
}

}  // namespace
}  // namespace pushtrace::capture
