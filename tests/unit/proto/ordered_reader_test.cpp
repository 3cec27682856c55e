// The unrolled reader and walk of commands, held against the tables that they stand in for.
#include "proto/codec/ordered_reader.h"

#include <set>

#include "common/error.h"
#include "proto/codec/flat.h"
#include "proto/command_members.h"
#include "proto/trace/call_cursor.h"
#include "proto/trace/records.h"
#include "tests/support/catch.h"
#include "tests/unit/proto/random_values.h"

namespace pushtrace::proto {
namespace {

using Bytes = std::vector<uint8_t>;

// Every handle becomes its complement, so that one which is missed or resolved twice shows.
struct Complement final : HandleResolver {
  Decoder memory{this};

  uint64_t resolve(const Field& /*field*/, uint64_t captured) override { return ~captured; }
  static uint64_t resolve(const Field& field, VkObjectType type, uint64_t captured) {
    return field.objectType == type ? ~captured : 0;
  }
  void* allocate(size_t size) { return std::memset(memory.allocateBytes(size), 0xAB, size); }
};

struct StructLister {
  std::vector<std::pair<const Message*, void*>>& seen;

  static constexpr bool wants(std::string_view /*owner*/, const Member& /*member*/) { return false; }
  void enter(const Message& message, auto& value) const { seen.emplace_back(&message, &value); }
  static void chain(VkBaseOutStructure& /*owner*/) { FAIL("the reader makes no chain"); }
  template <class Owner, size_t I>
  static void number(const Field& /*field*/, auto& /*element*/) {}
};

struct Reading {
  void* arguments = nullptr;  // null if the reader gave up
  bool surelyComplete = false;
  std::vector<std::pair<const Message*, void*>> structs;
};

template <class Args>
Reading readAs(ByteSpan bytes, Complement& context) {
  const Message& message = *findCall(Args::kId)->arguments;
  Args& arguments = context.memory.allocate<Args>(1).front();
  OrderedReader<Complement, Args::kFlat> reader(context);
  if (!reader.read(message, bytes, arguments)) return {};
  Reading reading{&arguments, reader.surelyComplete(), {}};
  walk(message, arguments, StructLister{reading.structs});
  return reading;
}

using Read = Reading (*)(ByteSpan, Complement&);
constexpr auto kReads = tableOf<kCallIdEnd, Read>(CommandsWithMembers{}, nullptr,
                                                  []<class Args>(std::type_identity<Args>) { return &readAs<Args>; });

// Each struct's sType and the bytes of its members, live or not.
Bytes contentsOf(const Message& call, void* arguments) {
  Bytes contents;
  forEachStruct(call, arguments, [&](const Message& message, void* value) {
    if (message.structureType != kNoStructureType) REQUIRE(load<VkStructureType>(value) == message.structureType);
    for (const Field& field : message.fields) {
      const Elements values = elementsOf(field, value);
      contents.push_back(static_cast<uint8_t>(values.count));
      if (field.kind == Kind::kStruct || values.count == 0) continue;
      const size_t size = field.kind == Kind::kText ? std::strlen(reinterpret_cast<const char*>(values.first))
                                                    : values.count * field.elementSize;
      contents.insert(contents.end(), values.first, values.first + size);
    }
  });
  return contents;
}

// Returns whether the reader took the bytes. Whatever it takes, the decoder must take too, and with the same result.
bool requireAgreement(const CallInfo& info, ByteSpan bytes) {
  Complement context;
  const Reading reading = kReads[static_cast<size_t>(info.id)](bytes, context);
  if (reading.arguments == nullptr) return false;
  void* decoded = context.memory.decode({info.id, bytes});
  REQUIRE(contentsOf(*info.arguments, reading.arguments) == contentsOf(*info.arguments, decoded));

  std::vector<std::pair<const Message*, void*>> structs;
  forEachStruct(*info.arguments, reading.arguments,
                [&](const Message& message, void* value) { structs.emplace_back(&message, value); });
  REQUIRE(reading.structs == structs);
  Scope scope{.secondary = true};
  if (reading.surelyComplete) REQUIRE_NOTHROW(requireComplete(*info.arguments, decoded, scope));
  return true;
}

template <class Args>
void writeAsLayer(Buffer& command, const void* arguments) {
  if constexpr (Args::kFlat) {
    if (const FlatCommand flat(*static_cast<const Args*>(arguments)); flat.fits())
      return flat.write(command.extend(flat.size()).data());
  }
  appendCommand(command, Args::kId, arguments, {.secondary = true});
}

Bytes encodeRandom(const CallInfo& info, RandomValues& values) {
  static constexpr auto kWrites = tableOf<kCallIdEnd, void (*)(Buffer&, const void*)>(
      CommandsWithMembers{}, nullptr, []<class Args>(std::type_identity<Args>) { return &writeAsLayer<Args>; });
  Buffer command;
  kWrites[static_cast<size_t>(info.id)](command, values.make(*info.arguments));
  Call call{};
  REQUIRE(CallCursor(command.bytes()).next(call));
  return {call.arguments.begin(), call.arguments.end()};
}

TEST_CASE("the ordered reader takes every command of a full trace as the layer writes it") {
  RandomValues values(1);
  for (const CallInfo& info : allCalls()) {
    INFO(info.name);
    const bool listed = kReads[static_cast<size_t>(info.id)] != nullptr;
    const bool hasUnion = info.id == CallId::kCmdBuildAccelerationStructures;  // which only the tables describe
    REQUIRE(listed == (info.full && info.level == Level::kCommand && !hasUnion));
    for (int round = 0; listed && round < 4; ++round) {
      const Bytes bytes = encodeRandom(info, values);
      const bool taken = requireAgreement(info, bytes);
      REQUIRE((taken || bytes.size() > kMaxFlatBytes));
    }
  }
}

TEST_CASE("the ordered reader takes no damaged command that the decoder refuses or reads otherwise") {
  RandomValues values(2);
  std::mt19937 random(3);
  std::set<bool> outcomes;
  for (const CallInfo& info : allCalls()) {
    if (kReads[static_cast<size_t>(info.id)] == nullptr) continue;
    INFO(info.name);
    const Bytes whole = encodeRandom(info, values);
    for (int round = 0; !whole.empty() && round < 60; ++round) {
      Bytes bytes = whole;
      const auto at = bytes.begin() + static_cast<ptrdiff_t>(random() % bytes.size());
      if (round % 3 == 0) {
        *at ^= static_cast<uint8_t>(1U << random() % 8);
      } else {
        constexpr std::array<ptrdiff_t, 4> kCuts = {1, 5, 9, PTRDIFF_MAX};  // a byte, a number, a handle, the rest
        bytes.erase(at, at + std::min(kCuts[random() % kCuts.size()], bytes.end() - at));
      }
      outcomes.insert(requireAgreement(info, bytes));
    }
  }
  CHECK(outcomes.size() == 2);
}

}  // namespace
}  // namespace pushtrace::proto
