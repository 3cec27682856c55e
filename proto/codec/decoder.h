// Turns the bytes of a call back into Vulkan's own structs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "proto/codec/schema.h"

namespace pushtrace::proto {

// One call, still encoded.
struct Call {
  CallId id;
  ByteSpan arguments;
};

// Maps the handles that the captured program saw to others. Never asked about null handles or outputs.
class HandleResolver {
 public:
  virtual ~HandleResolver() = default;
  virtual uint64_t resolve(const Field& field, uint64_t captured) = 0;
};

// What a decoded value promises, whatever the bytes were: every pointer is null or points at as many elements as its
// count says, every string ends, every sType is right, and every pNext chain ends. A pointer may be null although its
// count is not 0, so read arrays through elements(). Anything else throws Error.
//
// Values live until the next reset(), and byte arrays may point into the call's own bytes. A command's
// `commandBuffer` is left null: its recording says which it is.
class Decoder {
 public:
  explicit Decoder(HandleResolver* resolver = nullptr) : resolver_(resolver) {}

  // Returns the call's struct in namespace args.
  void* decode(const Call& call);

  template <class Args>
  Args& decode(const Call& call) {
    return *static_cast<Args*>(decode(Call{Args::kId, call.arguments}));
  }

  // Frees everything decoded so far. Cheap enough to call for each command.
  void reset();

  // Zeroed memory with the lifetime of decoded values, for whoever edits them.
  template <class T>
  std::span<T> allocate(size_t count) {
    return {static_cast<T*>(allocateBytes(count * sizeof(T))), count};
  }
};

}  // namespace pushtrace::proto
