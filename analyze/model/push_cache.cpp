#include "analyze/model/push_cache.h"

#include <algorithm>
#include <cstring>
#include <initializer_list>

namespace pushtrace::analyze {
namespace {

proto::ByteSpan fieldAt(proto::ByteSpan message, std::initializer_list<uint32_t> path) {
  for (const uint32_t number : path) {
    proto::WireReader reader(message);
    message = {};
    for (proto::WireField field; reader.next(field);) {
      if (field.number == number) message = field.bytes;
    }
  }
  return message;
}

// The numbers are those of pValues and data.address in vulkan.proto.
proto::ByteSpan encodedValues(const proto::Call& call) {
  if (call.id == proto::CallId::kCmdPushConstants) return fieldAt(call.arguments, {5});
  return call.id == proto::CallId::kCmdPushDataEXT ? fieldAt(call.arguments, {1, 3, 1})
                                                   : fieldAt(call.arguments, {1, 6});
}

}  // namespace

void PushCache::add(const DeviceHandles* handles, const proto::Call& call, PushCall& decoded, const void* values) {
  constexpr size_t kWord = sizeof(uint64_t);
  const size_t size = call.arguments.size();
  const proto::ByteSpan encoded = encodedValues(call);
  if (size < kShortest || size > UINT16_MAX || !values || encoded.empty() || encoded.size() != decoded.range.size ||
      std::memcmp(encoded.data(), values, encoded.size()) != 0) {
    return;
  }
  Entry entry{&decoded, handles, generation_,
              size,     call.id, static_cast<uint16_t>(encoded.data() - call.arguments.data())};
  size_t count = 0;
  for (const Interval around : {Interval{0, entry.valuesAt}, Interval{entry.valuesAt + encoded.size(), size}}) {
    for (uint64_t at = around.begin; at < around.end; at += kWord) {
      if (around.size() < kWord || count == Entry::kWords) return;
      entry.offsets[count++] = static_cast<uint16_t>(std::min(at, around.end - kWord));
    }
  }
  for (size_t i = 0; i < Entry::kWords; ++i) entry.words[i] = proto::load<uint64_t>(&call.arguments[entry.offsets[i]]);
  slotOf(call) = entry;
}

}  // namespace pushtrace::analyze
