// What each pipeline and shader object may write. Only those that write anything are kept.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>

#include "common/spirv/stores.h"
#include "proto/calls.h"
#include "proto/views/pipelines.h"

namespace pushtrace::capture {

using spirv::Stores;

class ShaderStores {
 public:
  void after(const proto::args::CreateShaderModule& call);
  void after(const proto::args::CreateGraphicsPipelines& call);
  void after(const proto::args::CreateComputePipelines& call);
  void after(const proto::args::CreateRayTracingPipelinesKHR& call);
  void after(const proto::args::CreateShadersEXT& call);
  void before(const proto::args::DestroyShaderModule& call);
  void before(const proto::args::DestroyPipeline& call);
  void before(const proto::args::DestroyShaderEXT& call);

  // Of all the shaders that there ever were. Both can be read without a lock.
  [[nodiscard]] bool any() const { return any_; }
  [[nodiscard]] const std::atomic<bool>& anyByAddress() const { return anyByAddress_; }

  // Null if it writes nothing.
  std::shared_ptr<const Stores> find(VkObjectType type, uint64_t handle);

 private:
  void addPipeline(const proto::PipelineView& view, VkPipeline pipeline);
  Stores ofStage(const VkPipelineShaderStageCreateInfo& stage);
  void keep(VkObjectType type, uint64_t handle, Stores stores);

  std::atomic<bool> any_ = false;
  std::atomic<bool> anyByAddress_ = false;
  std::mutex mutex_;
  std::map<std::pair<VkObjectType, uint64_t>, std::shared_ptr<const Stores>> objects_;
};

}  // namespace pushtrace::capture
