#include "proto/codec/encoder.h"

#include <algorithm>
#include <string>

#include "common/error.h"
#include "proto/codec/message_writer.h"
#include "proto/limits.h"

namespace pushtrace::proto {

void MessageWriter::message(const Message& message, const void* value, Part part, bool chained) {
  if (message.enter != nullptr) message.enter(value, scope_);
  for (const Field& field : message.fields) {
    if (part != Part::kWhole && field.output != (part == Part::kOutputs)) continue;
    if (field.live != nullptr && !field.live(value, scope_)) continue;
    if (field.kind == Kind::kChain && chained) continue;
    const Elements values = elementsOf(field, value);
    if (values.count != 0) write(field, values);
  }
}

void MessageWriter::requireRoom(const Field& field, const Elements& values) const {
  if (values.count > kMaxRecordBytes || values.count * field.elementSize > kMaxRecordBytes ||
      out_.size() - start_ > kMaxRecordBytes) {
    throw Error(std::string(field.name) + " is larger than a trace can hold");
  }
}

void MessageWriter::write(const Field& field, const Elements& values) {
  requireRoom(field, values);
  switch (field.kind) {
    case Kind::kScalar:
    case Kind::kHandle:
      if (field.shape != Shape::kValue && field.shape != Shape::kPointer) return packed(field, values);
      if (const uint64_t bits = loadBits(values.first, field.elementSize);
          bits != 0 || field.shape == Shape::kPointer) {
        number(field.number, field.wide, bits);
      }
      return;
    case Kind::kByte:
      return out_.bytesField(field.number, {values.first, static_cast<size_t>(values.count)});
    case Kind::kText:
      return texts(field, values);
    case Kind::kChain:
      return chain(field, reinterpret_cast<const VkBaseInStructure*>(values.first));
    case Kind::kStruct:
      for (uint64_t i = 0; i < values.count; ++i) {
        out_.messageField(field.number, [&] { message(*field.message, values[i], Part::kWhole, false); });
      }
  }
}

void MessageWriter::packed(const Field& field, const Elements& values) {
  const size_t width = field.wide ? sizeof(uint64_t) : sizeof(uint32_t);
  const auto size = static_cast<size_t>(values.count * width);
  if (width == values.stride) return out_.bytesField(field.number, {values.first, size});
  out_.messageField(field.number, [&] {
    for (uint64_t i = 0; i < values.count; ++i) {
      storeBits(out_.extend(width).data(), width, loadBits(values[i], field.elementSize));
    }
  });
}

void MessageWriter::texts(const Field& field, const Elements& values) {
  if (field.shape == Shape::kFixedArray) return text(field, values.first, field.fixedCount - 1);
  if (field.shape == Shape::kPointer) return text(field, values.first, kMaxRecordBytes);
  for (uint64_t i = 0; i < values.count; ++i) text(field, load<const uint8_t*>(values[i]), kMaxRecordBytes);
}

void MessageWriter::text(const Field& field, const uint8_t* characters, size_t longest) {
  size_t length = 0;
  while (characters != nullptr && length < longest && characters[length] != 0) ++length;
  out_.messageField(field.number, [&] { out_.bytesField(1, {characters, length}); });
}

void MessageWriter::chain(const Field& field, const VkBaseInStructure* link) {
  for (size_t length = 0; link != nullptr; link = link->pNext) {
    if (++length > kMaxChainLength) throw Error("a pNext chain does not end");
    const Message* inner = findStruct(link->sType);
    if (inner == nullptr || inner->chainNumber == 0) {
      omit(link->sType);
      continue;
    }
    out_.messageField(field.number, [&] {
      out_.messageField(inner->chainNumber, [&] { message(*inner, link, Part::kWhole, true); });
    });
  }
}

void MessageWriter::omit(VkStructureType type) const {
  const auto harmless = harmlessStructs();
  if (type == VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO || type == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO ||
      std::find(harmless.begin(), harmless.end(), type) != harmless.end()) {
    return;
  }
  if (scope_.context != nullptr) scope_.context->omitted(type);
}

void encodeCall(Buffer& out, CallId id, const void* arguments, const Scope& scope, Part part) {
  out.messageField(static_cast<uint32_t>(id), [&] {
    MessageWriter writer(out, scope);
    if (part == Part::kWhole && writeUnrolled(writer, id, arguments)) return;
    writer.message(*findCall(id)->arguments, arguments, part, false);
  });
}

}  // namespace pushtrace::proto
