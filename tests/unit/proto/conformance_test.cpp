// libprotobuf is the authority on the wire format: it must read what the layer writes, and the reverse.
#include <google/protobuf/message.h>

#include <bit>
#include <numeric>

#include "proto/codec/flat_push.h"
#include "proto/dump/dump.h"
#include "proto/trace/call_cursor.h"
#include "proto/trace/records.h"
#include "tests/support/catch.h"
#include "tests/unit/proto/random_values.h"

namespace pushtrace::proto {
namespace {

using Dynamic = google::protobuf::Message;
using google::protobuf::FieldDescriptor;

std::string textOf(ByteSpan bytes) { return {bytes.begin(), bytes.end()}; }
ByteSpan bytesOf(const std::string& text) { return {reinterpret_cast<const uint8_t*>(text.data()), text.size()}; }

const Dynamic& child(const Dynamic& parent, const FieldDescriptor* field, int index = 0) {
  const auto* reflection = parent.GetReflection();
  return field->is_repeated() ? reflection->GetRepeatedMessage(parent, field, index)
                              : reflection->GetMessage(parent, field);
}

const Dynamic& chosen(const Dynamic& choice) {
  return child(choice, choice.GetReflection()->GetOneofFieldDescriptor(choice, choice.GetDescriptor()->oneof_decl(0)));
}

uint64_t bitsOf(const Dynamic& owner, const FieldDescriptor* field, int index) {
  const auto* reflection = owner.GetReflection();
#define PUSHTRACE_GET(Type) \
  (field->is_repeated() ? reflection->GetRepeated##Type(owner, field, index) : reflection->Get##Type(owner, field))
  switch (field->type()) {
    case FieldDescriptor::TYPE_FLOAT:
      return std::bit_cast<uint32_t>(PUSHTRACE_GET(Float));
    case FieldDescriptor::TYPE_SFIXED32:
      return static_cast<uint32_t>(PUSHTRACE_GET(Int32));
    case FieldDescriptor::TYPE_FIXED32:
      return PUSHTRACE_GET(UInt32);
    case FieldDescriptor::TYPE_SFIXED64:
      return static_cast<uint64_t>(PUSHTRACE_GET(Int64));
    default:
      return PUSHTRACE_GET(UInt64);
  }
#undef PUSHTRACE_GET
}

// Holds a parsed message against a struct in memory, going by the names in the .proto. Returns the first difference.
std::string differenceOf(const Dynamic& parsed, const Message& message, const void* value, Scope& scope,
                         bool chained = false);

std::string differenceOf(const Dynamic& parsed, const Field& field, const Elements& values, Scope& scope) {
  const auto* reflection = parsed.GetReflection();
  const FieldDescriptor* described = parsed.GetDescriptor()->FindFieldByName(field.name);
  if (field.kind == Kind::kByte) {
    return reflection->GetString(parsed, described) == textOf({values.first, values.count}) ? "" : field.name;
  }
  const uint64_t count = field.kind == Kind::kText && field.shape == Shape::kFixedArray ? 1 : values.count;
  if (described->is_repeated() && static_cast<uint64_t>(reflection->FieldSize(parsed, described)) != count)
    return field.name;
  if (!described->is_repeated() && count == 0 && reflection->HasField(parsed, described)) return field.name;
  for (int i = 0; i < static_cast<int>(count); ++i) {
    std::string inner;
    if (field.kind == Kind::kStruct) {
      inner = differenceOf(child(parsed, described, i), *field.message, values[i], scope);
    } else if (field.kind == Kind::kChain) {
      const Message& link = *findStruct(load<VkStructureType>(values.first));
      inner = differenceOf(chosen(child(parsed, described, i)), link, values.first, scope, true);
    } else if (field.kind == Kind::kText) {
      const Dynamic& text = child(parsed, described, i);
      const auto* own =
          field.shape == Shape::kArray ? load<const char*>(values[i]) : reinterpret_cast<char*>(values.first);
      if (text.GetReflection()->GetString(text, text.GetDescriptor()->field(0)) != own) inner = "text";
    } else if (bitsOf(parsed, described, i) != loadBits(values[i], field.elementSize)) {
      inner = "value";
    }
    if (!inner.empty()) return std::string(field.name) + "." + inner;
  }
  return "";
}

std::string differenceOf(const Dynamic& parsed, const Message& message, const void* value, Scope& scope, bool chained) {
  if (!std::string_view(message.name).ends_with(parsed.GetDescriptor()->name())) return "type";
  if (!parsed.GetReflection()->GetUnknownFields(parsed).empty()) return "unknown fields";
  if (message.enter != nullptr) message.enter(value, scope);
  for (const Field& field : message.fields) {
    if (chained && field.kind == Kind::kChain) continue;
    const bool live = field.live == nullptr || field.live(value, scope);
    std::string found = differenceOf(parsed, field, live ? elementsOf(field, value) : Elements{}, scope);
    if (!found.empty()) return found;
  }
  return "";
}

Scope fullScope() { return {.secondary = true}; }

// `command` is one element of CallList.call.
void requireBothWays(const Buffer& command, const CallInfo& info, const void* arguments) {
  INFO(info.name);
  const auto commands = newMessage("CallList");
  REQUIRE(commands->ParseFromString(textOf(command.bytes())));
  const Dynamic& parsed = chosen(child(*commands, commands->GetDescriptor()->field(0)));
  const auto requireEqual = [&](const void* value) {
    Scope scope = fullScope();
    const std::string difference = differenceOf(parsed, *info.arguments, value, scope);
    INFO(difference);
    REQUIRE(difference.empty());
  };
  requireEqual(arguments);

  for (const std::string& bytes : {textOf(command.bytes()), commands->SerializeAsString()}) {
    Call call{};
    REQUIRE(CallCursor(bytesOf(bytes)).next(call));
    Decoder decoder;
    const void* decoded = decoder.decode(call);
    requireEqual(decoded);
  }
}

void requireBothWays(CallId id, const void* arguments) {
  Buffer command;
  appendCommand(command, id, arguments, fullScope());
  requireBothWays(command, *findCall(id), arguments);
}

template <class Args>
bool writeFlat(const void* arguments, Buffer& out) {
  if constexpr (Args::kFlat) {
    const FlatCommand command(*static_cast<const Args*>(arguments));
    if (command.fits()) command.write(out.extend(command.size()).data());
  }
  return !out.empty();
}

TEST_CASE("libprotobuf and the codec agree on every call") {
  for (unsigned seed = 0; seed < 6; ++seed) {
    RandomValues values(seed);
    for (const CallInfo& call : allCalls()) requireBothWays(call.id, values.make(*call.arguments));
  }
}

TEST_CASE("libprotobuf and the codec agree on every chained struct") {
  RandomValues values(1);
  for (const Message* message : allStructs()) {
    REQUIRE(message->fields.size() <= 128);
    if (message->chainNumber == 0) continue;
    INFO(message->name);
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, values.make(*message)};
    const args::CreateFence call{.pCreateInfo = &info};
    requireBothWays(call.kId, &call);
  }
}

TEST_CASE("libprotobuf reads the fixed layout of every hot command") {
#define PUSHTRACE_ROW(Name) {args::Name::kId, writeFlat<args::Name>},
  const std::vector<std::pair<CallId, bool (*)(const void*, Buffer&)>> writers = {PUSHTRACE_COMMANDS(PUSHTRACE_ROW)};
#undef PUSHTRACE_ROW
  RandomValues values(2);
  for (const auto& [id, write] : writers) {
    const CallInfo& info = *findCall(id);
    const void* arguments = values.make(*info.arguments);
    Buffer command;
    REQUIRE(write(arguments, command) == (info.readFlat != nullptr));
    if (!command.empty()) requireBothWays(command, info, arguments);
  }
}

TEST_CASE("a draw takes 24 bytes, laid out as flat.h draws it") {
  Buffer out;
  const args::CmdDraw draw{nullptr, 3, 1, 0, 0x01020304};
  writeFlat<args::CmdDraw>(&draw, out);
  const std::vector<uint8_t> expected = {0x0a, 0x16, 0x12, 0x14, 0x0d, 3, 0, 0,    0, 0x15, 1, 0,
                                         0,    0,    0x1d, 0,    0,    0, 0, 0x25, 4, 3,    2, 1};
  CHECK(std::vector(out.bytes().begin(), out.bytes().end()) == expected);
}

TEST_CASE("the quick writer of pushes gives the bytes of the general one") {
  std::array<uint8_t, 300> values{};
  std::iota(values.begin(), values.end(), 1);
  for (uint32_t size = 0; size <= values.size(); ++size) {
    const args::CmdPushConstants push{
        nullptr, handleFrom<VkPipelineLayout>(0x8877665544332211), 0xA1A2A3A4, 0xB1B2B3B4, size, values.data()};
    const FlatPush quick(push);
    REQUIRE(quick.fits() == (size <= 256));
    if (!quick.fits()) continue;
    Buffer general;
    writeFlat<args::CmdPushConstants>(&push, general);
    std::vector<uint8_t> bytes(quick.size());
    quick.write(bytes.data());
    REQUIRE(std::ranges::equal(bytes, general.bytes()));
  }
}

TEST_CASE("libprotobuf reads the fixed layouts of the pushes that take a struct") {
  std::array<uint8_t, 300> values{};
  std::iota(values.begin(), values.end(), 1);
  const auto requireRead = [](const auto& push) {
    const auto quick = flatPush(push);
    REQUIRE(quick.fits());
    std::vector<uint8_t> bytes(quick.size());
    quick.write(bytes.data());
    Buffer command;
    command.append(bytes);
    requireBothWays(command, *findCall(push.kId), &push);
  };
  for (const uint32_t size : {4, 100, 128, 300}) {
    VkPushDataInfoEXT data{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, size - 4, {values.data(), size}};
    requireRead(args::CmdPushDataEXT{nullptr, &data});
    const VkPushConstantsInfo info{VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO,
                                   nullptr,
                                   handleFrom<VkPipelineLayout>(0x8877665544332211),
                                   0x11,
                                   8,
                                   size,
                                   values.data()};
    requireRead(args::CmdPushConstants2{nullptr, &info});
    data.pNext = &info;
    CHECK(!flatPush(args::CmdPushDataEXT{nullptr, &data}).fits());
  }
}

}  // namespace
}  // namespace pushtrace::proto
