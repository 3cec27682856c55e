#include "proto/dump/dump.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/dynamic_message.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <ostream>
#include <string_view>

#include "common/error.h"
#include "proto/trace/reader.h"

namespace pushtrace::proto {

std::string_view descriptorSet();  // generated

namespace {

struct DynamicSchema {
  DynamicSchema() {
    google::protobuf::FileDescriptorSet files;
    files.ParseFromString(std::string(descriptorSet()));
    for (const auto& file : files.file()) pool.BuildFile(file);
  }

  google::protobuf::DescriptorPool pool;
  google::protobuf::DynamicMessageFactory factory{&pool};
};

using Json = nlohmann::ordered_json;
using google::protobuf::FieldDescriptor;
using Dynamic = google::protobuf::Message;

Json objectOf(const Dynamic& value, const Message& message);

// As text, because JSON readers round numbers past 2^53.
Json handleOf(uint64_t handle) { return fmt::format("{:#x}", handle); }

Json realOf(double value, const std::string& shortest) {
  return std::isfinite(value) ? Json(std::strtod(shortest.c_str(), nullptr)) : Json(shortest);
}

Json nestedOf(const Dynamic& value, const Field& field) {
  const auto& reflection = *value.GetReflection();
  if (field.kind == Kind::kText) return reflection.GetString(value, value.GetDescriptor()->field(0));
  if (field.kind == Kind::kStruct) return objectOf(value, *field.message);
  const FieldDescriptor* link = reflection.GetOneofFieldDescriptor(value, value.GetDescriptor()->oneof_decl(0));
  const Message& chained = *findChained(static_cast<uint32_t>(link->number()));
  return {{chained.name, objectOf(reflection.GetMessage(value, link), chained)}};
}

// One value of a field: its only one if `index` is negative.
Json valueOf(const Dynamic& owner, const FieldDescriptor* described, int index, const Field& field) {
  const auto& reflection = *owner.GetReflection();
#define PUSHTRACE_GET(Type) \
  (index < 0 ? reflection.Get##Type(owner, described) : reflection.GetRepeated##Type(owner, described, index))
  switch (described->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return PUSHTRACE_GET(Int32);
    case FieldDescriptor::CPPTYPE_INT64:
      return PUSHTRACE_GET(Int64);
    case FieldDescriptor::CPPTYPE_UINT32:
      return PUSHTRACE_GET(UInt32);
    case FieldDescriptor::CPPTYPE_UINT64:
      return field.kind == Kind::kHandle ? handleOf(PUSHTRACE_GET(UInt64)) : Json(PUSHTRACE_GET(UInt64));
    case FieldDescriptor::CPPTYPE_FLOAT:
      return realOf(PUSHTRACE_GET(Float), fmt::format("{}", PUSHTRACE_GET(Float)));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return realOf(PUSHTRACE_GET(Double), fmt::format("{}", PUSHTRACE_GET(Double)));
    case FieldDescriptor::CPPTYPE_STRING: {
      const std::string bytes = PUSHTRACE_GET(String);
      const ByteSpan span(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
      return fmt::format("{:02x}", fmt::join(span, ""));
    }
    default:
      return nestedOf(PUSHTRACE_GET(Message), field);
  }
#undef PUSHTRACE_GET
}

// Numbers are always there, zeros too; an absent pointer or array is left out.
Json objectOf(const Dynamic& value, const Message& message) {
  Json object = Json::object();
  const auto& reflection = *value.GetReflection();
  for (const Field& field : message.fields) {
    const FieldDescriptor* described = value.GetDescriptor()->FindFieldByNumber(field.number);
    if (described->is_repeated()) {
      for (int i = 0; i < reflection.FieldSize(value, described); ++i) {
        object[field.name].push_back(valueOf(value, described, i, field));
      }
    } else if (field.shape == Shape::kValue || reflection.HasField(value, described)) {
      object[field.name] = valueOf(value, described, -1, field);
    }
  }
  return object;
}

class Dumper {
 public:
  explicit Dumper(std::ostream& out) : out_(out) {}

  void print(const Record& record, const Call& call) {
    // The decoder goes first: it enforces the limits that keep libprotobuf's memory in bounds.
    decoder_.reset();
    decoder_.decode(call);
    const CallInfo& info = *findCall(call.id);
    std::unique_ptr<Dynamic>& arguments = messages_[static_cast<size_t>(call.id)];
    if (!arguments) arguments = newMessage(info.name + 2);
    if (!arguments->ParseFromArray(call.arguments.data(), static_cast<int>(call.arguments.size()))) {
      throwMalformed("a call is not valid protobuf");
    }
    Json line = {{"record", record.index}, {"call", info.name}};
    if (record.kind == Record::Kind::kCommands) line["command_buffer"] = handleOf(record.commandBuffer);
    if (record.unfinished) line["unfinished"] = true;
    line["arguments"] = objectOf(*arguments, *info.arguments);
    out_ << line.dump(-1, ' ', true, Json::error_handler_t::replace) << '\n';
  }

 private:
  std::ostream& out_;
  Decoder decoder_;
  std::array<std::unique_ptr<Dynamic>, kCallIdEnd> messages_;
};

}  // namespace

std::unique_ptr<google::protobuf::Message> newMessage(const std::string& name) {
  static DynamicSchema schema;
  const google::protobuf::Descriptor* type = schema.pool.FindMessageTypeByName("pushtrace." + name);
  if (type == nullptr) throw Error("the schema has no message " + name);
  return std::unique_ptr<google::protobuf::Message>(schema.factory.GetPrototype(type)->New());
}

std::vector<std::string> dumpJsonLines(const std::filesystem::path& trace, std::ostream& out) {
  TraceReader reader(trace);
  Dumper dumper(out);
  for (const Record* record = nullptr; out && (record = reader.next()) != nullptr;) {
    if (record->kind == Record::Kind::kCall) dumper.print(*record, record->call);
    CallCursor commands(record->commands);
    for (Call call{}; commands.next(call);) dumper.print(*record, call);
  }
  return reader.warnings();
}

}  // namespace pushtrace::proto
