// Plays the host and the GPU on plain memory, and applies the records as a replay would.
#include "capture/full/mapped_memory.h"

#include <cmath>
#include <ctime>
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

TEST_CASE("every host write is found, also once pages are watched") {
  constexpr size_t kSize = (size_t{8} << 20U) + 3;
  Bench bench(kSize);
  bench.allocation.bind({0, kSize}, ResourceKind::kData);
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

TEST_CASE("a watched mapping that nobody writes comes to rest, and a write anywhere wakes it") {
  constexpr size_t kSize = size_t{64} << 20U;
  const Mapping memory = Mapping::anonymous(kSize);
  DirtyPages pages(memory.data(), {0, kSize}, OtherWriters::kNone);
  CHECK(pages.take().count() == kSize);
  if (!pages.watched()) return;  // the kernel is older than 6.7, or forbids it
  CHECK(pages.resting());

  const uint64_t faults = os::PageWatch::faultCount();
  memory.data()[kSize / 2] = 1;
  CHECK(os::PageWatch::faultCount() > faults);
  CHECK(pages.lookAtRecent() == 0);
  pages.lookAt(kEverything);
  const IntervalSet first = pages.take();
  CHECK((first.contains(kSize / 2) && first.count() <= kSize / 16));

  memory.data()[kSize / 2 + 1] = 1;
  CHECK(pages.lookAtRecent() == 1);
  CHECK(pages.take().contains(kSize / 2 + 1));
  for (int scan = 0; scan < 100; ++scan) CHECK(pages.take().empty());
  CHECK(pages.resting());
}

TEST_CASE("two watches that meet in a page both see their writes there") {
  constexpr size_t kHalf = (size_t{32} << 20U) + 100;
  const Mapping memory = Mapping::anonymous(2 * kHalf);
  DirtyPages low(memory.data(), {0, kHalf}, OtherWriters::kNone);
  DirtyPages high(memory.data() + kHalf, {0, kHalf}, OtherWriters::kNone);
  for (DirtyPages* pages : {&low, &high}) pages->take();
  memory.data()[kHalf - 1] = memory.data()[kHalf] = 1;
  for (DirtyPages* pages : {&high, &low}) pages->lookAt(kEverything);
  CHECK(low.take().contains(kHalf - 1));
  CHECK(high.take().contains(0));
}

TEST_CASE("what the GPU wrote is not recorded, and a host write that undoes it is") {
  Bench bench(4096);
  bench.allocation.bind({0, 4096}, ResourceKind::kData);
  bench.gpuFills({100, 200}, 7);
  bench.allocation.scan();
  CHECK(bench.recorded == 0);
  bench.live[150] = 0;
  bench.allocation.scan();
  CHECK(bench.recorded == 1);
}

TEST_CASE("a new buffer over a dead one's GPU bytes gets all its bytes") {
  Bench bench(4096);
  bench.allocation.bind({0, 256}, ResourceKind::kReadback);
  bench.gpuFills({0, 256}, 7);
  bench.allocation.unbind({0, 256}, ResourceKind::kReadback);
  bench.allocation.bind({0, 256}, ResourceKind::kData);
  bench.live[9] = 1;
  bench.allocation.scan();
  CHECK((bench.replayed == bench.live));
}

TEST_CASE("bytes written before their binding are kept, and an optimal image's are not") {
  Bench bench(4096);
  bench.allocation.bind({2048, 4096}, ResourceKind::kOpaque);
  std::ranges::fill(bench.live, 5);
  bench.allocation.unmap();
  CHECK(bench.recorded == 2048);
  CHECK(bench.replayed[2047] == 5);
}

TEST_CASE("a destroyed optimal image's bytes are not recorded") {
  const bool mappedAtTheTime = GENERATE(true, false);
  Bench bench(4096);
  bench.allocation.bind({0, 2048}, ResourceKind::kOpaque);
  if (!mappedAtTheTime) bench.allocation.unmap();
  std::memset(bench.live.data(), 7, 2048);
  bench.allocation.unbind({0, 2048}, ResourceKind::kOpaque);
  if (!mappedAtTheTime) bench.allocation.map({0, 4096}, bench.live.data());

  SECTION("with nothing in its place") {
    bench.allocation.unmap();
    CHECK(bench.recorded == 0);
  }
  SECTION("beside a buffer in its place, which gets all its bytes") {
    bench.allocation.bind({256, 512}, ResourceKind::kData);
    bench.allocation.scan();
    CHECK(bench.recorded == 0);
    bench.live[300] = 1;
    bench.allocation.unmap();
    CHECK(bench.recorded == 256);
    CHECK(bench.replayed[301] == 7);
  }
  SECTION("unless the host writes there ahead of a binding") {
    bench.live[300] = 1;
    bench.allocation.unmap();
    CHECK((bench.replayed == bench.live));
  }
}

// In processor time, and the least of several runs, since other tests run meanwhile.
template <class Work>
double secondsFor(uint64_t pieces, bool coherent, const Work& work) {
  double least = HUGE_VAL;
  for (int run = 0; run < 3; ++run) {
    Bench bench(pieces * 128, coherent);
    std::vector<Interval> ranges;
    for (uint64_t at = 0; at < bench.live.size(); at += 128) ranges.push_back({at, at + 64});
    const std::clock_t start = std::clock();
    work(bench, ranges);
    least = std::min(least, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  }
  return least;
}

// Sixteen times the pieces take 256 times as long if each looks at all the others.
template <class Work>
void expectNoQuadraticCost(const Work& work, bool coherent = true) {
  CHECK(secondsFor(16'000, coherent, work) < 80 * secondsFor(1'000, coherent, work));
}

TEST_CASE("an allocation's cost grows no faster than its pieces") {
  using Ranges = std::vector<Interval>;
  const auto bindAll = [](Bench& bench, const Ranges& ranges, ResourceKind kind) {
    for (const Interval& range : ranges) bench.allocation.bind(range, kind);
  };
  SECTION("regions of a copy") {
    expectNoQuadraticCost([](Bench& bench, const Ranges& ranges) {
      bench.allocation.beginGpuWrite(IntervalSet::unionOf(ranges));
      bench.allocation.endGpuWrite(IntervalSet::unionOf(ranges));
    });
  }
  SECTION("buffers that replace others over the GPU's bytes") {
    expectNoQuadraticCost([&](Bench& bench, const Ranges& ranges) {
      bench.gpuFills({0, bench.live.size()}, 7);
      bindAll(bench, ranges, ResourceKind::kData);
      for (const Interval& range : ranges) {
        bench.allocation.unbind(range, ResourceKind::kData);
        bench.allocation.bind(range, ResourceKind::kData);
      }
    });
  }
  SECTION("a flush for each gap between images") {
    const auto flushGaps = [&](Bench& bench, const Ranges& ranges) {
      bindAll(bench, ranges, ResourceKind::kOpaque);
      for (const Interval& range : ranges) bench.allocation.flush({range.end, range.end + 64});
    };
    expectNoQuadraticCost(flushGaps, false);
  }
}

TEST_CASE("non-coherent memory is recorded when it is flushed") {
  Bench bench(4096, false);
  bench.allocation.bind({0, 4096}, ResourceKind::kData);
  bench.live[8] = bench.live[2000] = 1;
  bench.allocation.scan();
  CHECK(bench.recorded == 0);
  bench.allocation.flush({0, 256});
  CHECK(bench.replayed[8] == 1);
  CHECK(bench.replayed[2000] == 0);
}

}  // namespace
}  // namespace pushtrace::capture
