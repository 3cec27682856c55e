// The policies that need no device.
#include <numeric>
#include <sstream>

#include "common/error.h"
#include "proto/wire/wire.h"
#include "replay/engine/checked_commands.h"
#include "replay/pixel_replay.h"
#include "replay/portability/placement.h"
#include "replay/portability/queue_families.h"
#include "tests/support/catch.h"

namespace pushtrace::replay::pixels {
namespace {

using Bytes = std::vector<uint8_t>;

// A mapped range in plain host memory.
struct FakeResource {
  FakeResource(HostShadow& shadow, VkDeviceSize offset, VkDeviceSize size, const ShiftedCopies* shifted = nullptr)
      : bytes(shifted != nullptr ? shifted->totalSize : size) {
    range->offset = offset;
    range->size = size;
    range->shifted = shifted;
    range->suballocation =
        std::make_shared<Suballocation>(Suballocation{VK_NULL_HANDLE, 0, bytes.size(), 0, bytes.data()});
    shadow.attach(*range);
  }

  [[nodiscard]] uint64_t word(size_t offset) const { return proto::load<uint64_t>(&bytes[offset]); }

  Bytes bytes;
  std::unique_ptr<MappedRange> range = std::make_unique<MappedRange>();
};

Bytes bytesOf(uint64_t word) {
  Bytes bytes(sizeof word);
  proto::store(bytes.data(), word);
  return bytes;
}

TEST_CASE("a command counts as checked only with the same bytes, kind and device, and until objects change") {
  CheckedCommands checked;
  const auto seen = [&](uint64_t device, proto::CallId id, uint64_t word) {
    return checked.seen(device, id, bytesOf(word));
  };
  CHECK(!seen(1, proto::CallId::kCmdDispatch, 7));
  CHECK(seen(1, proto::CallId::kCmdDispatch, 7));
  CHECK(!seen(1, proto::CallId::kCmdDispatch, 8));
  CHECK(!seen(2, proto::CallId::kCmdDispatch, 7));
  CHECK(!seen(1, proto::CallId::kCmdSetScissor, 7));
  checked.forget();
  CHECK(!seen(1, proto::CallId::kCmdDispatch, 7));
}

TEST_CASE("resources are grouped only if they share bytes at the same time") {
  AliasFinder finder;
  finder.bind({1, 0, 256, 256, 1, false});
  finder.bind({2, 0, 512, 256, 2, false});  // touches 1
  finder.bind({3, 1, 256, 256, 0, false});  // in another allocation
  finder.bind({4, 0, 2048, 64, 0, false});
  finder.unbind(4);
  finder.bind({5, 0, 2048, 64, 0, false});
  SECTION("neighbours and successors stand alone") { CHECK(finder.finish().groupOf.empty()); }
  SECTION("a later, larger alias joins them") {
    finder.bind({6, 0, 0, 600, 4, false});
    const AliasPlan plan = finder.finish();
    REQUIRE(plan.groups.size() == 1);
    const AliasGroup& group = plan.groups.front();
    CHECK(std::tie(group.begin, group.end, group.usage, group.members) == std::tuple(0U, 768U, 7U, 3U));
    CHECK((plan.groupOf.contains(1) && plan.groupOf.contains(2) && plan.groupOf.contains(6)));
  }
}

TEST_CASE("a buffer in device memory inherits from the one that was last in its place") {
  AliasFinder finder;
  finder.bind({1, 0, 0, 256, 0, true});
  finder.unbind(1);
  const bool disturbed = GENERATE(false, true);
  if (disturbed) {
    finder.bind({2, 0, 128, 64, 0, false});
    finder.unbind(2);
  }
  finder.bind({3, 0, 0, 256, 0, true});
  CHECK(finder.finish().groupOf.contains(3) == !disturbed);
}

TEST_CASE("every noted offset gets an aligned place that holds its bytes") {
  const ShiftedCopies shifted(1000, 256, {16, 80});
  const AddressMap none;
  const auto shadow = std::make_shared<HostShadow>(2048, none);
  const FakeResource buffer(*shadow, 512, 1000, &shifted);
  Bytes written(1000);
  std::iota(written.begin(), written.end(), 1);
  shadow->write(512, written);
  for (const size_t offset : {0, 16, 80, 256, 272, 848}) {
    const VkDeviceSize place = shifted.place(offset);
    CHECK(place % 256 == 0);
    CHECK(std::equal(written.begin() + offset, written.end(), buffer.bytes.begin() + place));
  }
}

TEST_CASE("host writes move row by row between pitches") {
  // Two slices of three rows of four bytes.
  const VkSubresourceLayout narrow{.offset = 2, .size = 32, .rowPitch = 4, .depthPitch = 16};
  const VkSubresourceLayout wide{.offset = 8, .size = 48, .rowPitch = 8, .depthPitch = 24};
  const PitchMapping mapping = GENERATE_COPY(PitchMapping{narrow, wide, true}, PitchMapping{wide, narrow, true});
  const auto at = [](const VkSubresourceLayout& layout, size_t texel) {
    return layout.offset + texel / 12 * layout.depthPitch + texel / 4 % 3 * layout.rowPitch + texel % 4;
  };
  Bytes source(64);
  Bytes target(64);
  for (size_t texel = 0; texel < 24; ++texel) source[at(mapping.captured, texel)] = static_cast<uint8_t>(texel + 1);
  const size_t chunk = GENERATE(1, 5, 64);
  for (size_t begin = 0; begin < source.size(); begin += chunk) {
    mapping.forEachPiece(begin, chunk, [&](VkDeviceSize from, VkDeviceSize to, VkDeviceSize size) {
      REQUIRE(to + size <= mapping.replayed.offset + mapping.replayed.size);
      std::copy_n(&source[from], size, &target[to]);
    });
  }
  for (size_t texel = 0; texel < 24; ++texel) CHECK(target[at(mapping.replayed, texel)] == texel + 1);
}

TEST_CASE("a resource starts with what the host or the device left in its place") {
  const AddressMap none;
  const auto shadow = std::make_shared<HostShadow>(64, none);
  shadow->write(6, Bytes{1, 2, 3, 4});
  FakeResource first(*shadow, 8, 4);
  CHECK(first.bytes == Bytes{3, 4, 0, 0});
  first.bytes[3] = 9;
  first.range.reset();
  shadow->write(8, Bytes{7});
  CHECK(first.bytes[0] == 3);
  CHECK(FakeResource(*shadow, 6, 6).bytes == Bytes{1, 2, 7, 4, 0, 9});
}

TEST_CASE("addresses translate inside a live buffer and just past it") {
  AddressMap addresses;
  addresses.add(1, 0x1000, 0x9000, 0x100);
  addresses.add(2, 0x1100, 0x5000, 0x100);
  CHECK(addresses.translate(0x10FF) == 0x90FF);
  CHECK(addresses.translate(0x1100) == 0x5000);
  CHECK(addresses.translate(0x1200) == 0x5100);
  CHECK(!addresses.translate(0xFFF));
  CHECK(!addresses.translate(0x1201));
  addresses.remove(1);
  CHECK(!addresses.translate(0x1000));
}

TEST_CASE("pointers in mapped memory stay translated") {
  AddressMap addresses;
  addresses.add(1, 0xAA0000, 0xBB0040, 0x1000);
  const auto shadow = std::make_shared<HostShadow>(64, addresses);
  shadow->write(8, bytesOf(0xAA0010));
  FakeResource table(*shadow, 0, 32);
  CHECK(table.word(8) == 0xBB0050);

  SECTION("when one byte of them changes") {
    shadow->write(9, Bytes{0x02});
    CHECK(table.word(8) == 0xBB0250);
  }
  SECTION("until they become plain data") {
    shadow->write(10, Bytes{0});
    CHECK(table.word(8) == 0x10);
  }
  SECTION("when a new buffer takes the captured address") {
    addresses.remove(1);
    addresses.add(2, 0xAA0000, 0xCC0000, 0x1000);
    shadow->refreshAddresses();
    CHECK(table.word(8) == 0xCC0010);
  }
  SECTION("when they are written while no buffer has that address") {
    addresses.remove(1);
    shadow->write(8, bytesOf(0xAA0010));
    shadow->write(16, bytesOf(0xAA0020));
    addresses.add(2, 0xAA0000, 0xCC0000, 0x1000);
    shadow->refreshAddresses();
    CHECK(table.word(8) == 0xCC0010);
    CHECK(table.word(16) == 0xCC0020);
  }
  SECTION("in the next resource at their place") {
    table.range.reset();
    shadow->write(8, Bytes{0x20});
    CHECK(FakeResource(*shadow, 8, 8).word(0) == 0xBB0060);
  }
}

TEST_CASE("memory types are ranked by their flags") {
  constexpr VkMemoryPropertyFlags kLocal = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
  constexpr VkMemoryPropertyFlags kHost = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  const VkPhysicalDeviceMemoryProperties device{6,
                                                {{kLocal | VK_MEMORY_PROPERTY_PROTECTED_BIT},
                                                 {kLocal | kHost},
                                                 {kLocal},
                                                 {kHost},
                                                 {kHost | VK_MEMORY_PROPERTY_HOST_CACHED_BIT},
                                                 {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT}}};
  CHECK(rankMemoryTypes(device, ~0U, true) == std::vector<uint32_t>{4, 3, 1});
  CHECK(rankMemoryTypes(device, 0b01111, false) == std::vector<uint32_t>{2, 1, 3});
  CHECK(rankMemoryTypes(device, 0b00101, true).empty());
}

TEST_CASE("queues stay apart as far as the device has them") {
  constexpr VkQueueFlags kAll = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
  const VkQueueFamilyProperties captured[] = {
      {kAll, 2, 64, {1, 1, 1}}, {VK_QUEUE_COMPUTE_BIT, 1, 64, {1, 1, 1}}, {VK_QUEUE_TRANSFER_BIT, 1, 0, {1, 1, 1}}};
  const auto place = [&](std::vector<VkQueueFamilyProperties> families, bool hasTimelines = true) {
    QueuePlan plan;
    plan.describeCaptured(captured);
    uint64_t serial = 0;
    for (const uint32_t family : {0, 0, 1, 2}) {
      plan.noteQueue(++serial, family);
      plan.noteSubmit(serial);
    }
    MismatchLog log;
    plan.finish({.queueFamilies = std::move(families)}, hasTimelines, log);
    std::string places;
    for (const auto& [queue, lane] : plan.map().byQueue) {
      places += std::to_string(plan.map().queues[lane].family) + std::to_string(plan.map().queues[lane].index) + " ";
    }
    return places + (log.sorted().empty() ? "unchanged" : "adapted");
  };
  CHECK(place({captured[0], captured[1], captured[2]}) == "00 01 10 20 unchanged");
  CHECK(place({captured[2], captured[0]}) == "10 11 10 00 adapted");
  CHECK(place({captured[0], captured[1], {VK_QUEUE_TRANSFER_BIT, 1, 0, {8, 8, 8}}}) == "00 01 10 10 adapted");
  CHECK(place({captured[0], captured[1], captured[2]}, false) == "00 00 00 00 adapted");
}

TEST_CASE("a folded ownership transfer changes the layout once") {
  const auto changesLayout = [](uint32_t source, uint32_t target, uint32_t recordedFor) {
    VkImageMemoryBarrier barrier{.oldLayout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                 .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                 .srcQueueFamilyIndex = source,
                                 .dstQueueFamilyIndex = target};
    foldTransfer(barrier, recordedFor);
    CHECK((barrier.srcQueueFamilyIndex & barrier.dstQueueFamilyIndex) == VK_QUEUE_FAMILY_IGNORED);
    return barrier.oldLayout != barrier.newLayout;
  };
  CHECK(changesLayout(1, 2, 1));
  CHECK(!changesLayout(1, 2, 2));
  CHECK(changesLayout(2, 2, 2));
  CHECK(changesLayout(VK_QUEUE_FAMILY_EXTERNAL, 2, 2));
}

TEST_CASE("a mismatch is reported once, with its gravest verdict") {
  MismatchLog log;
  std::vector<std::string> announced;
  log.adapt("queue", "queues", "");
  log.add({Verdict::kDropped, "feature", "logicOp", ""});
  log.add({Verdict::kBlocking, "feature", "logicOp", ""});
  log.add({Verdict::kDropped, "feature", "logicOp", ""});
  log.announceTo([&](const Mismatch& mismatch) { announced.push_back(mismatch.subject); });
  for (const char* subject : {"queues", "later", "later"}) log.adapt("queue", subject, "");
  CHECK(announced == std::vector<std::string>{"queues", "later"});
  REQUIRE(log.sorted().size() == 3);
  CHECK(log.sorted().front().verdict == Verdict::kBlocking);
}

TEST_CASE("the report lists frames as --frames takes them, and disarms text from the trace") {
  PixelResult result{.mismatches = {{Verdict::kDropped, "extension", "VK_\x1b[2J\xff", ""}},
                     .experiment = Experiment::kPoison,
                     .changedFrames = {0, 2, 3, 4, 9}};
  const auto written = [&](auto write) {
    std::ostringstream out;
    write(out, result);
    return out.str();
  };
  CHECK(written(writeText).find_first_of("\x1b\xff") == std::string::npos);
  CHECK(written(writeJson).find_first_of("\x1b\xff") == std::string::npos);
  result.executed = true;
  CHECK(written(writeText).find("5 frames changed: 0,2-4,9\n") != std::string::npos);
  CHECK(result.differs());
}

}  // namespace
}  // namespace pushtrace::replay::pixels
