// Plays the host and the GPU on plain memory, and applies the records as a replay would.
#include "capture/full/allocation.h"

#include <bitset>
#include <random>

#include "proto/codec/structs.h"
#include "tests/support/catch.h"

namespace pushtrace::capture {
namespace {

struct Bench {
  explicit Bench(size_t size, bool coherent = true)
      : live(size),
        replayed(size),
        allocation(size, coherent, [this](const proto::args::WriteMemory& write) { apply(write); }) {
    allocation.map({0, size}, live.data());
  }

  void apply(const proto::args::WriteMemory& write) {
    const auto* data = static_cast<const uint8_t*>(write.pData);
    uint64_t at = write.offset;
    for (uint32_t run = 0; run < write.runCount; ++run) {
      at += write.pGaps[run];
      std::memcpy(&replayed[at], data, write.pLengths[run]);
      at += write.pLengths[run];
      data += write.pLengths[run];
    }
    recorded += write.dataSize;
  }

  void gpuFills(Interval range, uint8_t value) {
    allocation.beginGpuWrite(range);
    std::memset(&live[range.begin], value, range.size());
    allocation.scan();
    allocation.endGpuWrite(range);
  }

  std::vector<uint8_t> live;
  std::vector<uint8_t> replayed;
  size_t recorded = 0;
  Allocation allocation;
};

TEST_CASE("interval sets agree with bit sets") {
  std::mt19937 random(1);
  const auto bitsOf = [](const auto& intervals) {
    std::bitset<64> bits;
    for (const Interval& interval : intervals) {
      for (uint64_t at = interval.begin; at < interval.end; ++at) bits.set(at);
    }
    return bits;
  };
  for (int round = 0; round < 2000; ++round) {
    std::array<std::vector<Interval>, 2> lists;
    for (unsigned i = random() % 10; i > 0; --i) {
      const uint64_t begin = random() % 48;
      lists[i % 2].push_back({begin, begin + random() % 16});
    }
    const Intervals left(lists[0]);
    const Intervals right(lists[1]);
    REQUIRE(bitsOf(left | right) == (bitsOf(lists[0]) | bitsOf(lists[1])));
    REQUIRE(bitsOf(left & right) == (bitsOf(lists[0]) & bitsOf(lists[1])));
    REQUIRE(bitsOf(left - right) == (bitsOf(lists[0]) & ~bitsOf(lists[1])));
  }
}

TEST_CASE("every host write is found, also once pages are watched") {
  constexpr size_t kSize = (size_t{8} << 20U) + 3;
  Bench bench(kSize);
  bench.allocation.bind({0, kSize}, Content::kData);
  std::mt19937 random(2);
  for (int frame = 0; frame < 12; ++frame) {
    const int writes = frame == 8 ? 5000 : 2;  // one busy frame ends the watch
    for (int i = 0; i < writes; ++i) ++bench.live[random() % kSize];
    ++bench.live.front();
    ++bench.live.back();
    bench.recorded = 0;
    bench.allocation.scan();
    REQUIRE((bench.replayed == bench.live));
    REQUIRE(bench.recorded <= static_cast<size_t>(writes + 2) * 32);
  }
}

TEST_CASE("what the GPU wrote is not recorded, and a host write that undoes it is") {
  Bench bench(4096);
  bench.allocation.bind({0, 4096}, Content::kData);
  bench.gpuFills({100, 200}, 7);
  bench.allocation.scan();
  CHECK(bench.recorded == 0);
  bench.live[150] = 0;
  bench.allocation.scan();
  CHECK(bench.recorded == 1);
}

TEST_CASE("a new buffer over a dead one's GPU bytes gets all its bytes") {
  Bench bench(4096);
  bench.allocation.bind({0, 256}, Content::kReadback);
  bench.gpuFills({0, 256}, 7);
  bench.allocation.unbind({0, 256}, Content::kReadback);
  bench.allocation.bind({0, 256}, Content::kData);
  bench.live[9] = 1;
  bench.allocation.scan();
  CHECK((bench.replayed == bench.live));
}

TEST_CASE("bytes written before their binding are kept, and an optimal image's are not") {
  Bench bench(4096);
  bench.allocation.bind({2048, 4096}, Content::kOpaque);
  std::ranges::fill(bench.live, 5);
  bench.allocation.unmap();
  CHECK(bench.recorded == 2048);
  CHECK(bench.replayed[2047] == 5);
}

TEST_CASE("non-coherent memory is recorded when it is flushed") {
  Bench bench(4096, false);
  bench.allocation.bind({0, 4096}, Content::kData);
  bench.live[8] = bench.live[2000] = 1;
  bench.allocation.scan();
  CHECK(bench.recorded == 0);
  bench.allocation.flush({0, 256});
  CHECK(bench.replayed[8] == 1);
  CHECK(bench.replayed[2000] == 0);
}

}  // namespace
}  // namespace pushtrace::capture
