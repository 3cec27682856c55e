#include <google/protobuf/message.h>
#include <unistd.h>

#include <fstream>
#include <random>

#include "common/error.h"
#include "proto/dump/dump.h"
#include "proto/trace/builder.h"
#include "proto/trace/journal.h"
#include "proto/trace/read_ahead.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

namespace fs = std::filesystem;
using Calls = std::vector<std::string>;

struct Contents {
  Calls calls;
  bool warned = false;
  std::string error;
};

class Scratch {
 public:
  Scratch() { fs::remove(path); }
  ~Scratch() {
    fs::remove(path);
    fs::remove(journalPath(path));
  }

  [[nodiscard]] std::string bytes() const {
    std::ifstream file(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }
  void replace(const std::string& bytes) const { std::ofstream(path, std::ios::binary) << bytes; }
  void replace(const Buffer& bytes) const { replace(std::string(bytes.bytes().begin(), bytes.bytes().end())); }

  // Each call as its name and, for a push, its values.
  [[nodiscard]] Contents read() const {
    Contents contents = readWith<TraceReader>();
    const Contents ahead = readWith<ReadAhead>();
    REQUIRE((ahead.calls == contents.calls && ahead.warned == contents.warned && ahead.error == contents.error));
    return contents;
  }

  template <class Reader>
  [[nodiscard]] Contents readWith() const {
    Contents contents;
    try {
      Reader reader(path);
      while (const Record* record = reader.next()) {
        if (record->kind == Record::Kind::kCall)
          contents.calls.push_back(describe(record->call) + (record->unfinished ? "?" : ""));
        CallCursor cursor(record->commands);
        for (Call call{}; cursor.next(call);) contents.calls.push_back(describe(call));
      }
      contents.warned = !reader.warnings().empty();
    } catch (const Error& error) {
      contents.error = error.what();
    }
    return contents;
  }

  const fs::path path = fs::temp_directory_path() / ("pushtrace-file-test-" + std::to_string(getpid()));

 private:
  static std::string describe(const Call& call) {
    if (call.id != CallId::kCmdPushConstants) return findCall(call.id)->name;
    Decoder decoder;
    const auto& push = decoder.decode<args::CmdPushConstants>(call);
    return {static_cast<const char*>(push.pValues), push.size};
  }
};

// Frames of objects that move. With `restless`, they also change order, come and go.
Calls addFrames(TraceBuilder& builder, int frames, size_t objectCount, bool restless) {
  std::mt19937 random(7);
  std::vector<std::array<uint32_t, 20>> objects(objectCount);
  for (auto& object : objects) std::ranges::generate(object, random);
  auto* commands = handleFrom<VkCommandBuffer>(5);
  Calls calls;
  for (int frame = 0; frame < frames; ++frame) {
    if (restless) std::shuffle(objects.begin(), objects.end(), random);
    for (auto& object : objects) {
      object[frame % 2 == 0 ? 12 : 19] += random() % 1000;
      if (restless && random() % 5 == 0) continue;
      builder.add(args::CmdPushConstants{commands, {}, 1, 0, sizeof object, object.data()})
          .add(args::CmdDraw{commands, 3, 1});
      calls.insert(calls.end(), {std::string(reinterpret_cast<char*>(object.data()), sizeof object), "vkCmdDraw"});
    }
    builder.add(args::QueueWaitIdle{});
    calls.emplace_back("vkQueueWaitIdle");
  }
  return calls;
}

// Three small batches, the later ones copying from the first.
Calls writeSmallTrace(const Scratch& file) {
  TraceWriter writer(*File::createNew(file.path), {.captureId = 9});
  Calls calls;
  for (int batch = 0; batch < 3; ++batch) {
    TraceBuilder builder;
    std::ranges::copy(addFrames(builder, 1, 2, false), std::back_inserter(calls));
    writer.add(builder.records().bytes());
    writer.flush();
  }
  writer.end({6, 3});
  return calls;
}

bool isPrefix(const Calls& part, const Calls& whole) {
  return part.size() <= whole.size() && std::equal(part.begin(), part.end(), whole.begin());
}

TEST_CASE("frames of deltas read back whole, and are small") {
  const bool restless = GENERATE(false, true);
  const Scratch file;
  TraceBuilder builder;
  const Calls calls = addFrames(builder, restless ? 20 : 130, 1000, restless);  // the long one wraps the history
  builder.write(file.path);
  const Contents contents = file.read();
  CHECK((contents.calls == calls));
  CHECK(!contents.warned);
  CHECK(fs::file_size(file.path) < calls.size() / 2 * (restless ? 24 : 12));
}

TEST_CASE("a recording larger than the window does not overwrite the deltas that were read ahead") {
  const Scratch file;
  TraceBuilder builder;
  Calls calls = addFrames(builder, 2, 100, true);
  const std::string values(4000, 'x');
  for (size_t size = 0; size < kDeltaWindow + 2 * kMiB; size += values.size()) {
    builder.add(args::CmdPushConstants{handleFrom<VkCommandBuffer>(6), {}, 1, 0, 4000, values.data()});
    calls.push_back(values);
  }
  std::ranges::copy(addFrames(builder, 2, 100, true), std::back_inserter(calls));
  builder.write(file.path);
  CHECK((file.read().calls == calls));
}

TEST_CASE("every effort gives the same calls, and a writer that takes up a file copies only from its own") {
  const Scratch file;
  const Header header{.version = GENERATE(1U, kFormatVersion), .captureId = 9};
  Calls calls;
  WritePosition position = TraceWriter(*File::createNew(file.path), header).position();
  for (const auto effort : {CompressionEffort::kNone, CompressionEffort::kLeast, CompressionEffort::kNormal}) {
    TraceWriter writer(File::openToUpdate(file.path), header, position);
    TraceBuilder builder;
    std::ranges::copy(addFrames(builder, 3, 500, true), std::back_inserter(calls));
    writer.add(builder.records().bytes());
    CHECK((writer.pendingDeltaBytes() == 0) == (header.version == 1));
    writer.flush(effort);
    position = writer.position();
    writer.end({});
  }
  CHECK((file.read().calls == calls));
}

TEST_CASE("equal frames are never packed past what the reader accepts") {
  constexpr size_t kRounds = 20;
  const Scratch file;
  Buffer records;
  records.append(CommandsPrefix(5, kMiB).bytes());
  for (size_t at = 0; at < kMiB; at += 128) std::ranges::fill(records.extend(128), 126);
  TraceWriter writer(*File::createNew(file.path), {.captureId = 9});
  for (size_t round = 0; round < kRounds; ++round) writer.add(records.bytes());
  writer.end({});
  CHECK(fs::file_size(file.path) * kMaxExpansion >= kRounds * kMiB);
}

TEST_CASE("short copies of every size stay within their bytes") {
  std::array<uint8_t, 100> from{};
  std::ranges::generate(from, [next = uint8_t{0}]() mutable { return ++next; });
  for (size_t size = 0; size < from.size(); ++size) {
    std::vector<uint8_t> to(size + 2);
    copyShort(&to[1], from.data(), size);
    std::vector<uint8_t> expected(size + 2);
    std::copy_n(from.begin(), size, &expected[1]);
    CHECK(to == expected);
  }
}

TEST_CASE("a file is one Trace message to libprotobuf, and the reader takes what libprotobuf writes") {
  const Scratch file;
  const Calls calls = writeSmallTrace(file);
  const auto trace = newMessage("Trace");
  REQUIRE(trace->ParseFromString(file.bytes()));
  const size_t size = trace->ByteSizeLong();
  trace->DiscardUnknownFields();
  CHECK(trace->ByteSizeLong() == size);
  file.replace(trace->SerializeAsString());
  CHECK(file.read().calls == calls);

  // Without batches, libprotobuf rewrites every record.
  TraceBuilder builder;
  const Calls plain = addFrames(builder, 2, 3, false);
  Buffer bytes;
  appendHeader(bytes, {});
  bytes.append(builder.records().bytes());
  appendEnd(bytes, {});
  REQUIRE(trace->ParseFromArray(bytes.data(), static_cast<int>(bytes.size())));
  file.replace(trace->SerializeAsString());
  CHECK(file.read().calls == plain);
  CHECK(!file.read().warned);
}

TEST_CASE("a trace cut at any byte gives what came before, and a warning") {
  const Scratch file;
  const Calls calls = writeSmallTrace(file);
  const std::string whole = file.bytes();
  Buffer header;
  appendHeader(header, {});
  for (size_t size = 0; size < whole.size(); ++size) {
    file.replace(whole.substr(0, size));
    const Contents contents = file.read();
    INFO(size << " bytes: " << contents.error);
    REQUIRE(contents.warned == (size >= header.size()));
    REQUIRE(isPrefix(contents.calls, calls));
    if (size >= whole.size() - kEndRecordBytes) REQUIRE(contents.calls == calls);
  }
}

TEST_CASE("no changed bit gives a silent wrong answer") {
  const Scratch file;
  const Calls calls = writeSmallTrace(file);
  const std::string whole = file.bytes();
  for (size_t bit = 0; bit < whole.size() * 8; ++bit) {
    std::string damaged = whole;
    damaged[bit / 8] = static_cast<char>(damaged[bit / 8] ^ 1U << bit % 8);
    file.replace(damaged);
    const Contents contents = file.read();
    INFO("bit " << bit);
    REQUIRE(isPrefix(contents.calls, calls));
    REQUIRE((contents.calls == calls || contents.warned || !contents.error.empty()));
  }
  std::string damaged = whole;
  ++damaged[whole.size() - kEndRecordBytes - 1];
  file.replace(damaged);
  CHECK_THAT(file.read().error, ContainsSubstring("checksum") && ContainsSubstring("batch 2"));
}

TEST_CASE("a file that is no trace of ours is refused with the reason") {
  const Scratch file;
  CHECK_THAT(file.read().error, ContainsSubstring("No such file"));
  file.replace("");
  CHECK_THAT(file.read().error, ContainsSubstring("is empty"));
  file.replace("\n# pushtrace notes\n");
  CHECK_THAT(file.read().error, ContainsSubstring("not a pushtrace trace"));
  file.replace("GFXR....");
  CHECK_THAT(file.read().error, ContainsSubstring("gfxrecon-replay"));
  Buffer newer;
  appendHeader(newer, {.version = 3});
  file.replace(newer);
  CHECK_THAT(file.read().error, ContainsSubstring("trace format 3"));
}

TEST_CASE("sizes past the limits are refused before memory is taken") {
  const Scratch file;
  Buffer bytes;
  appendHeader(bytes, {});
  SECTION("a record") {
    bytes.varint(tagOf(field::kTraceRecord, WireType::kBytes));
    bytes.varint(1ULL << 40U);
  }
  SECTION("a batch") {
    appendRecord(bytes, field::kBatch, [&] { bytes.varintField(field::kBatchSize, 1U << 31U); });
  }
  SECTION("a patch") {
    appendRecord(bytes, field::kPatch, [&] {
      bytes.varintField(field::kPatchLengths, 1U << 31U);
      bytes.varintField(field::kPatchDistances, 1);
    });
  }
  file.replace(bytes);
  CHECK_THAT(file.read().error, ContainsSubstring("the limit of"));
}

TEST_CASE("a call's two parts are joined where it finished, and one that never did comes last") {
  const Scratch file;
  const VkPipelineLayoutCreateInfo info{.flags = 2};
  auto* made = handleFrom<VkPipelineLayout>(77);
  const args::CreatePipelineLayout call{nullptr, &info, nullptr, &made};
  TraceBuilder builder;
  builder.addUnfinished(args::CreateComputePipelines{});
  appendCallPart(builder.records(), 50, call.kId, &call, {}, Part::kInputs);
  builder.add(args::QueueWaitIdle{});
  appendCallPart(builder.records(), 50, call.kId, &call, {}, Part::kOutputs);
  builder.write(file.path);
  CHECK(file.read().calls == Calls{"vkQueueWaitIdle", "vkCreatePipelineLayout", "vkCreateComputePipelines?"});

  TraceReader reader(file.path);
  reader.next();
  Decoder decoder;
  const auto& joined = decoder.decode<args::CreatePipelineLayout>(reader.next()->call);
  CHECK(joined.pCreateInfo->flags == 2);
  CHECK(*joined.pPipelineLayout == made);
}

TEST_CASE("a journal gives each command once, wherever its writer died") {
  const bool reachedRing = GENERATE(false, true);
  const Scratch file;
  const TraceWriter writer(*File::createNew(file.path), {.captureId = 9});
  const Mapping memory = File::createNew(journalPath(file.path))->allocateAndMap(sizeof(Journal));
  auto& journal = *reinterpret_cast<Journal*>(memory.data());
  const uint64_t tail = Journal::kRingBytes - 10;
  journal.control.layout = JournalControl::kLayout;
  journal.control.captureId = 9;
  journal.control.checkpoint({writer.position(), tail});

  // A slot is half-way through moving one draw to the ring.
  const args::CmdDraw draw{};
  JournalSlot& slot = journal.slots[3];
  FlatCommand(draw).write(slot.bytes.data());
  slot.used = slot.publishing = FlatCommand(draw).size();
  const CommandsPrefix prefix(1, slot.used);
  slot.headAfter = tail + prefix.bytes().size() + slot.used;
  journal.storeInRing(tail, prefix.bytes());
  journal.storeInRing(tail + prefix.bytes().size(), {slot.bytes.data(), slot.used});
  journal.control.head = reachedRing ? slot.headAfter.load() : tail;
  file.replace(file.bytes() + "\nhalf a batch");

  CHECK(file.read().calls == Calls{"vkCmdDraw"});
  CHECK(file.read().warned);
  CHECK(sealTrace(file.path));
  CHECK(file.read().calls == Calls{"vkCmdDraw"});
  CHECK(!file.read().warned);
  CHECK(!sealTrace(file.path));
}

}  // namespace
}  // namespace pushtrace::proto
