#include "proto/views/submits.h"

namespace pushtrace::proto {
namespace {

std::vector<SemaphoreValue> semaphoreValues(std::span<const VkSemaphore> semaphores, std::span<const uint64_t> values) {
  std::vector<SemaphoreValue> pairs;
  for (size_t i = 0; i < semaphores.size(); ++i) pairs.push_back({semaphores[i], i < values.size() ? values[i] : 0});
  return pairs;
}

std::vector<SemaphoreValue> semaphoreValues(std::span<const VkSemaphoreSubmitInfo> infos) {
  std::vector<SemaphoreValue> pairs;
  for (const VkSemaphoreSubmitInfo& info : infos) pairs.push_back({info.semaphore, info.value});
  return pairs;
}

// Of a VkSubmitInfo or a VkBindSparseInfo.
SubmitBatch semaphoresOf(const auto& info) {
  const auto* chained =
      findInChain<VkTimelineSemaphoreSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
  const auto timeline = chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};
  return {.waits = semaphoreValues(elements(info.pWaitSemaphores, info.waitSemaphoreCount),
                                   elements(timeline.pWaitSemaphoreValues, timeline.waitSemaphoreValueCount)),
          .signals = semaphoreValues(elements(info.pSignalSemaphores, info.signalSemaphoreCount),
                                     elements(timeline.pSignalSemaphoreValues, timeline.signalSemaphoreValueCount))};
}

}  // namespace

std::vector<SubmitBatch> batchesOf(const args::QueueSubmit& call) {
  std::vector<SubmitBatch> batches;
  for (const VkSubmitInfo& info : elements(call.pSubmits, call.submitCount)) {
    const auto commandBuffers = elements(info.pCommandBuffers, info.commandBufferCount);
    batches.emplace_back(semaphoresOf(info)).commandBuffers.assign(commandBuffers.begin(), commandBuffers.end());
  }
  return batches;
}

std::vector<SubmitBatch> batchesOf(const args::QueueBindSparse& call) {
  std::vector<SubmitBatch> batches;
  for (const VkBindSparseInfo& info : elements(call.pBindInfo, call.bindInfoCount))
    batches.push_back(semaphoresOf(info));
  return batches;
}

std::vector<SubmitBatch> batchesOf(const args::QueueSubmit2& call) {
  std::vector<SubmitBatch> batches;
  for (const VkSubmitInfo2& info : elements(call.pSubmits, call.submitCount)) {
    SubmitBatch& batch = batches.emplace_back();
    batch.waits = semaphoreValues(elements(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount));
    for (const auto& entry : elements(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
      batch.commandBuffers.push_back(entry.commandBuffer);
    }
    batch.signals = semaphoreValues(elements(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount));
  }
  return batches;
}

}  // namespace pushtrace::proto
