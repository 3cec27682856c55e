#include "proto/codec/structs.h"

#include <string>

#include "common/error.h"
#include "proto/codec/scope.h"

namespace pushtrace::proto {
namespace {

// The struct that a decoded pNext points at. Its own pNext leads on, so a walk reaches the whole chain.
const Message* nextInChain(const Elements& link) {
  return link.count == 0 ? nullptr : findStruct(load<VkStructureType>(link.first));
}

[[noreturn]] void throwMissing(const Message& message, const char* member) {
  throw Error(std::string(message.name) + "::" + member + " is missing");
}

void requireField(const Message& message, const Field& field, const void* owner, Scope& scope) {
  const Elements values = elementsOf(field, owner);
  const bool expected = field.shape == Shape::kPointer || (field.shape == Shape::kArray && field.count(owner) != 0);
  if (values.count == 0 && expected && !field.nullable) throwMissing(message, field.name);

  const Message* inner = field.kind == Kind::kChain ? nextInChain(values) : field.message;
  const bool needsHandles = field.kind == Kind::kHandle && !field.optional;
  if (inner == nullptr && !needsHandles) return;
  for (uint64_t i = 0; i < values.count; ++i) {
    if (inner != nullptr) {
      requireComplete(*inner, values[i], scope);
    } else if (loadBits(values[i], field.elementSize) == 0) {
      throwMissing(message, field.name);
    }
  }
}

}  // namespace

Elements elementsOf(const Field& field, const void* owner) {
  auto* base = static_cast<uint8_t*>(const_cast<void*>(owner));
  uint8_t* member = base + field.offset;
  if (field.shape == Shape::kValue) return {member, 1, field.elementSize};
  if (field.shape == Shape::kFixedArray) {
    const uint64_t used = field.count != nullptr ? field.count(owner) : field.fixedCount;
    return {member, std::min<uint64_t>(used, field.fixedCount), field.elementSize};
  }
  auto* first = load<uint8_t*>(member);
  if (first == nullptr) return {};
  const size_t stride = field.strideOffset != 0 ? load<uint32_t>(base + field.strideOffset) : field.elementSize;
  return {first, field.shape == Shape::kPointer ? 1 : field.count(owner), stride};
}

void forEachStruct(const Message& message, void* value, const std::function<void(const Message&, void*)>& visit) {
  visit(message, value);
  for (const Field& field : message.fields) {
    if (field.kind != Kind::kStruct && field.kind != Kind::kChain) continue;
    if (field.variant && !field.live(value, Scope{})) continue;
    const Elements values = elementsOf(field, value);
    const Message* inner = field.kind == Kind::kChain ? nextInChain(values) : field.message;
    for (uint64_t i = 0; inner != nullptr && i < values.count; ++i) forEachStruct(*inner, values[i], visit);
  }
}

void requireComplete(const Message& message, const void* value, Scope& scope) {
  if (message.enter != nullptr) message.enter(value, scope);
  if (message.structureType == VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO) {
    const auto& info = *static_cast<const VkGraphicsPipelineCreateInfo*>(value);
    if (const char* state = missingPipelineState(info, scope.pipeline)) throwMissing(message, state);
  }
  for (const Field& field : message.fields) {
    const bool plain = field.kind == Kind::kScalar && field.shape == Shape::kValue;
    if (plain || field.output || (field.live != nullptr && !field.live(value, scope))) continue;
    requireField(message, field, value, scope);
  }
}

}  // namespace pushtrace::proto
