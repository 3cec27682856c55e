// vkQueueSubmit and vkQueueSubmit2, read alike. Both calls have `queue`, `fence` and `result`.
#pragma once

#include <concepts>
#include <vector>

#include "proto/calls.h"
#include "proto/codec/structs.h"

namespace pushtrace::proto {

template <class Args>
concept SubmitCall = std::same_as<Args, args::QueueSubmit> || std::same_as<Args, args::QueueSubmit2>;

// Also vkQueueBindSparse, whose batches have semaphores and no command buffers.
template <class Args>
concept BatchCall = SubmitCall<Args> || std::same_as<Args, args::QueueBindSparse>;

struct SemaphoreValue {
  VkSemaphore semaphore;
  uint64_t value;  // 0 if the submit gives none; it means nothing for a binary semaphore
};

// One VkSubmitInfo or VkSubmitInfo2.
struct SubmitBatch {
  std::vector<SemaphoreValue> waits;
  std::vector<VkCommandBuffer> commandBuffers;
  std::vector<SemaphoreValue> signals;
};

std::vector<SubmitBatch> batchesOf(const args::QueueSubmit& call);
std::vector<SubmitBatch> batchesOf(const args::QueueSubmit2& call);
std::vector<SubmitBatch> batchesOf(const args::QueueBindSparse& call);

// The command buffers of all batches, in order. Unlike batchesOf(), this allocates nothing.
void forEachCommandBuffer(const args::QueueSubmit& call, const auto& visit) {
  for (const VkSubmitInfo& batch : elements(call.pSubmits, call.submitCount)) {
    for (VkCommandBuffer handle : elements(batch.pCommandBuffers, batch.commandBufferCount)) visit(handle);
  }
}

void forEachCommandBuffer(const args::QueueSubmit2& call, const auto& visit) {
  for (const VkSubmitInfo2& batch : elements(call.pSubmits, call.submitCount)) {
    for (const auto& info : elements(batch.pCommandBufferInfos, batch.commandBufferInfoCount)) {
      visit(info.commandBuffer);
    }
  }
}

}  // namespace pushtrace::proto
