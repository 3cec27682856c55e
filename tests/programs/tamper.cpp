// Copies a trace with one value changed and every checksum right, as a hostile sender could.
//
// usage: tamper IN OUT CALL MEMBER.MEMBER... VALUE
// It changes the first such call, and on the way the first element of each array. The VALUE "absent" removes the
// member. The path "*" with that value removes the call.
#include <cstdio>
#include <string>

#include "common/error.h"
#include "proto/trace/builder.h"
#include "proto/trace/call_cursor.h"
#include "proto/trace/reader.h"

namespace {

using namespace pushtrace::proto;

const Field& fieldNamed(const Message& message, const std::string& name) {
  for (const Field& field : message.fields) {
    if (name == field.name) return field;
  }
  throw pushtrace::Error(std::string(message.name) + " has no member " + name);
}

// `old` is the member's packed array, if it is one.
void writeValue(Buffer& out, const Field& field, ByteSpan old, const std::string& text) {
  if (text == "absent") return;
  const uint64_t value = std::stoull(text, nullptr, 0);
  if (!old.empty()) {
    out.bytesField(field.number, old);
    std::memcpy(out.data() + out.size() - old.size(), &value, std::min<size_t>(old.size(), field.wide ? 8 : 4));
  } else if (field.wide) {
    out.fixed64Field(field.number, value);
  } else {
    out.fixed32Field(field.number, static_cast<uint32_t>(value));
  }
}

void writeChanged(Buffer& out, const Message& message, ByteSpan bytes, const std::string& path,
                  const std::string& value) {
  const size_t dot = path.find('.');
  const bool last = dot == std::string::npos;
  const std::string name = path.substr(0, dot);
  const Field& field = fieldNamed(message, name);
  bool changed = false;
  WireReader reader(bytes);
  for (WireField wire; !reader.done();) {
    const uint8_t* first = reader.rest().data();
    reader.next(wire);
    if (wire.number != field.number || (changed && !last)) {
      out.append({first, reader.rest().data()});
    } else if (last) {
      writeValue(out, field, wire.type == WireType::kBytes ? wire.bytes : ByteSpan(), value);
    } else {
      out.messageField(field.number,
                       [&] { writeChanged(out, *field.message, wire.bytes, path.substr(dot + 1), value); });
    }
    changed = changed || wire.number == field.number;
  }
  if (!changed && !last) throw pushtrace::Error(std::string("the call has no ") + field.name);
  if (!changed) writeValue(out, field, {}, value);  // zeros are not stored
}

struct Change {
  const CallInfo* call;  // null once it is made
  std::string path;
  std::string value;

  [[nodiscard]] bool applies(const Call& to) const { return call && call->id == to.id; }

  // Writes the content of a Call message.
  void copy(Buffer& out, const Call& from) {
    if (!applies(from)) return out.bytesField(static_cast<uint32_t>(from.id), from.arguments);
    out.messageField(static_cast<uint32_t>(from.id),
                     [&] { writeChanged(out, *call->arguments, from.arguments, path, value); });
    call = nullptr;
  }

  bool removes(const Call& candidate) {
    if (!applies(candidate) || path != "*") return false;
    call = nullptr;
    return true;
  }
};

void copyRecord(Buffer& out, const Record& record, Change& change) {
  if (record.kind == Record::Kind::kCall) {
    if (!change.removes(record.call)) appendRecord(out, field::kCall, [&] { change.copy(out, record.call); });
    return;
  }
  Buffer commands;
  CallCursor cursor(record.commands);
  for (Call call{}; cursor.next(call);) {
    if (!change.removes(call)) commands.messageField(field::kCallListCall, [&] { change.copy(commands, call); });
  }
  out.append(CommandsPrefix(record.commandBuffer, commands.size()).bytes());
  out.append(commands.bytes());
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 6) throw pushtrace::Error("usage: tamper IN OUT CALL MEMBER.MEMBER... VALUE");
  Change change{findCall(argv[3]), argv[4], argv[5]};
  if (!change.call) throw pushtrace::Error("there is no such call");
  TraceReader reader(argv[1]);
  TraceBuilder builder(reader.full());
  while (const Record* record = reader.next()) copyRecord(builder.records(), *record, change);
  if (change.call) throw pushtrace::Error("the trace has no such call");
  builder.write(argv[2]);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 3;
}
