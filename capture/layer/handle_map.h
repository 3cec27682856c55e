// Finds the layer's state for a dispatchable handle without taking a lock.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

namespace pushtrace::capture {

// Guards insertion into every map. It is held across fork(), so that a child never finds it taken.
inline std::mutex& handleMapMutex() {
  static constinit std::mutex mutex;
  return mutex;
}

// Buckets are lists that only grow. An erased node stays in its list for the next key to use, so a reader never meets
// freed memory. Vulkan forbids using a handle while it is destroyed, so nobody reads a value that is being replaced.
template <class Value, unsigned kBucketBits>
class HandleMap {
 public:
  [[gnu::always_inline]] Value* find(const void* key) {
    Node* node = findNode(bucket(key), key);
    return node != nullptr ? &node->value : nullptr;
  }

  Value& insert(const void* key, Value value) {
    const std::lock_guard lock(handleMapMutex());
    std::atomic<Node*>& first = bucket(key);
    Node* node = findNode(first, key);
    if (node == nullptr) node = findNode(first, nullptr);
    if (node == nullptr) first = node = new Node{.next = first};
    node->value = std::move(value);
    node->key.store(key, std::memory_order_release);
    return node->value;
  }

  Value take(const void* key) {
    const std::lock_guard lock(handleMapMutex());
    Node* node = findNode(bucket(key), key);
    if (node == nullptr) return {};
    node->key = nullptr;
    return std::move(node->value);
  }

 private:
  struct alignas(64) Node {  // each thread writes to its own command buffer's state
    std::atomic<const void*> key;
    Node* next;
    Value value;
  };

  std::atomic<Node*>& bucket(const void* key) {
    constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
    return buckets_[reinterpret_cast<uintptr_t>(key) * kMix >> (64 - kBucketBits)];
  }

  [[gnu::always_inline]] static Node* findNode(const std::atomic<Node*>& first, const void* key) {
    Node* node = first.load(std::memory_order_acquire);
    while (node != nullptr && node->key.load(std::memory_order_acquire) != key) [[unlikely]] {
        node = node->next;
      }
    return node;
  }

  std::array<std::atomic<Node*>, size_t{1} << kBucketBits> buckets_{};
};

// The loader puts a pointer to its table first in every dispatchable object. A device shares it with its queues and
// command buffers, and an instance with its physical devices.
inline const void* dispatchKey(const void* handle) { return *static_cast<const void* const*>(handle); }

}  // namespace pushtrace::capture
