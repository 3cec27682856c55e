// The two forms of a submit, read alike.
#pragma once

#include "proto/calls.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

template <class Visit>
void forEachCommandBuffer(const VkSubmitInfo& submit, const Visit& visit) {
  for (VkCommandBuffer handle : proto::elements(submit.pCommandBuffers, submit.commandBufferCount)) visit(handle);
}

template <class Visit>
void forEachCommandBuffer(const VkSubmitInfo2& submit, const Visit& visit) {
  for (const auto& info : proto::elements(submit.pCommandBufferInfos, submit.commandBufferInfoCount)) {
    visit(info.commandBuffer);
  }
}

template <class Args>
concept SubmitCall = std::same_as<Args, proto::args::QueueSubmit> || std::same_as<Args, proto::args::QueueSubmit2>;

}  // namespace pushtrace::capture
