// Which attachments each subpass uses. That decides whether a pipeline's depth and blend state may be followed.
#pragma once

#include <mutex>
#include <unordered_map>
#include <vector>

#include "proto/codec/scope.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class RenderPasses {
 public:
  void after(const proto::args::CreateRenderPass& call) { add(call); }
  void after(const proto::args::CreateRenderPass2& call) { add(call); }

  void before(const proto::args::DestroyRenderPass& call) {
    const std::lock_guard lock(mutex_);
    passes_.erase(call.renderPass);
  }

  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) {
    const std::lock_guard lock(mutex_);
    const auto found = passes_.find(renderPass);
    return found != passes_.end() && index < found->second.size() ? found->second[index] : proto::SubpassUse{};
  }

 private:
  template <class Args>
  void add(const Args& call) {
    if (call.result != VK_SUCCESS) return;
    const std::lock_guard lock(mutex_);
    std::vector<proto::SubpassUse>& uses = passes_[*call.pRenderPass];
    uses.clear();
    for (const auto& subpass : proto::elements(call.pCreateInfo->pSubpasses, call.pCreateInfo->subpassCount)) {
      uses.push_back(proto::subpassUse(subpass));
    }
  }

  std::mutex mutex_;
  std::unordered_map<VkRenderPass, std::vector<proto::SubpassUse>> passes_;
};

}  // namespace pushtrace::capture
