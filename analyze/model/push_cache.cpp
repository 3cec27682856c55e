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

void PushCache::add(const proto::Call& call, PushCall& decoded, const void* values) {
  constexpr size_t kPart = sizeof(Part);
  const size_t size = call.arguments.size();
  const proto::ByteSpan encoded = encodedValues(call);
  if (size < kShortest || size > UINT16_MAX || !values || encoded.empty() || encoded.size() != decoded.range.size ||
      std::memcmp(encoded.data(), values, encoded.size()) != 0) {
    return;
  }
  const auto valuesAt = static_cast<size_t>(encoded.data() - call.arguments.data());
  const Interval ofValues{valuesAt, valuesAt + encoded.size()};
  if (ofValues.begin > 2 * kPart || size - ofValues.end > kPart) return;

  const std::array<size_t, 3> offsets = {0, std::min(kPart, size - kPart), size - kPart};
  Entry& entry = entries_[slotOf(call)];
  if (entry.call == nullptr) filled_.push_back(slotOf(call));
  entry = {sizeAndIdOf(call), &decoded, static_cast<uint32_t>(offsets[1]), static_cast<uint32_t>(valuesAt)};
  for (size_t part = 0; part < offsets.size(); ++part) {
    std::array<uint8_t, kPart> mask{};
    for (size_t i = 0; i < kPart; ++i) mask[i] = ofValues.contains(offsets[part] + i) ? 0 : UINT8_MAX;
    entry.masks[part] = proto::load<Part>(mask.data());
    entry.parts[part] = proto::load<Part>(&call.arguments[offsets[part]]);
  }
}

void PushCache::clear() {
  for (const size_t slot : filled_) entries_[slot] = {};
  filled_.clear();
}

}  // namespace pushtrace::analyze
