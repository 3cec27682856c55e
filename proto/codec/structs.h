// Helpers for reading Vulkan's structs, and walks over decoded ones.
#pragma once

#include <functional>
#include <span>

#include "proto/codec/schema.h"

namespace pushtrace::proto {

// An array that may be absent although its count is not 0.
template <class T>
std::span<T> elements(T* first, uint64_t count) {
  return {first, first == nullptr ? 0 : static_cast<size_t>(count)};
}

template <class T>
const T* findInChain(const void* next, VkStructureType type) {
  for (const auto* link = static_cast<const VkBaseInStructure*>(next); link != nullptr; link = link->pNext) {
    if (link->sType == type) return reinterpret_cast<const T*>(link);
  }
  return nullptr;
}

// Handles are pointers or, in a 32-bit program, pointers and 64-bit integers.
template <class Handle>
uint64_t handleValue(Handle handle) {
  if constexpr (std::is_pointer_v<Handle>) {
    return reinterpret_cast<uintptr_t>(handle);
  } else {
    return handle;
  }
}

template <class Handle>
Handle handleFrom(uint64_t value) {
  if constexpr (std::is_pointer_v<Handle>) {
    return reinterpret_cast<Handle>(static_cast<uintptr_t>(value));
  } else {
    return value;
  }
}

// Where a field's elements lie in memory. For text they are the characters of a fixed array, the one string behind a
// pointer, or the pointers of an array of strings.
struct Elements {
  uint8_t* first = nullptr;
  uint64_t count = 0;
  size_t stride = 0;

  [[nodiscard]] uint8_t* operator[](uint64_t index) const { return first + index * stride; }
};

// Empty for a null pointer. Whether the field is live is the caller's business.
Elements elementsOf(const Field& field, const void* owner);

// Calls `visit` for a decoded call or struct and then for each struct that it holds, points at or chains.
// The visitor may edit the value, and the walk follows what it leaves.
void forEachStruct(const Message& message, void* value, const std::function<void(const Message&, void*)>& visit);

// Throws Error, naming the member, if decoded arguments lack a pointer or handle that a driver would follow.
// Outputs are not looked at.
void requireComplete(const Message& message, const void* value, Scope& scope);

}  // namespace pushtrace::proto
