// Turns the bytes of a call back into Vulkan's own structs.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "proto/codec/schema.h"

namespace pushtrace::proto {

// One call, still encoded.
struct Call {
  CallId id;
  ByteSpan arguments;
};

[[noreturn]] void throwUnknownCall(uint64_t number);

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
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  // Returns the call's struct in namespace args.
  void* decode(const Call& call);

  template <class Args>
  Args& decode(const Call& call) {
    return *static_cast<Args*>(decode(Call{Args::kId, call.arguments}));
  }

  // Frees everything decoded so far. Cheap enough to call for each command.
  void reset() {
    used_ = 0;
    if (!overflow_.empty()) freeOverflow();
  }

  // Zeroed memory with the lifetime of decoded values, for whoever edits them.
  template <class T>
  std::span<T> allocate(size_t count) {
    constexpr size_t kSize = sizeof(T);
    return {static_cast<T*>(allocateBytes(uint64_t{count} * kSize)), count};
  }

  void* allocateBytes(uint64_t size) {
    if (size >= kInlineBytes - used_) return allocateOverflow(size);
    void* memory = std::memset(&inline_[used_], 0, static_cast<size_t>(size));
    used_ += (static_cast<size_t>(size) + kAlignment - 1) / kAlignment * kAlignment;
    return memory;
  }

  [[nodiscard]] uint64_t resolve(const Field& field, uint64_t captured) const {
    return resolver_ == nullptr || captured == 0 || field.output ? captured : resolver_->resolve(field, captured);
  }

 private:
  static constexpr size_t kAlignment = 8;
  static constexpr size_t kInlineBytes = 8192;

  void* allocateOverflow(uint64_t size);
  void freeOverflow();

  HandleResolver* resolver_;
  size_t used_ = 0;
  alignas(kAlignment) std::array<uint8_t, kInlineBytes> inline_;
  std::vector<std::vector<uint64_t>> overflow_;
  uint64_t overflowBytes_ = 0;
};

}  // namespace pushtrace::proto
