// Builds pipelines, libraries and shader objects into one form.
#pragma once

#include <deque>
#include <map>
#include <span>
#include <vector>

#include "analyze/model/layout_store.h"
#include "analyze/model/shader_store.h"
#include "proto/views/pipelines.h"

namespace pushtrace::analyze {

class PipelineStore {
 public:
  PipelineStore(Budget& budget, const uint64_t& frame, const uint32_t& site, LayoutStore& layouts, ShaderStore& shaders)
      : budget_(budget), frame_(frame), site_(site), layouts_(layouts), shaders_(shaders) {}

  Pipeline& create(const DeviceHandles& handles, const proto::PipelineView& view);
  Pipeline& create(const DeviceHandles& handles, const VkShaderCreateInfoEXT& info);
  const Pipeline& shaderSet(std::span<const Pipeline* const> shaderObjects, uint64_t frame);
  void skipNumbers(uint64_t count) { nextNumber_ += count; }

  [[nodiscard]] const std::deque<Pipeline>& pipelines() const { return pipelines_; }

 private:
  Pipeline& add(Pipeline::Kind kind, BindPoint bindPoint, const Device& device, uint64_t frame);
  void addLibraries(const DeviceHandles& handles, std::span<const VkPipeline> libraries, Pipeline& pipeline);
  void addShader(Pipeline& pipeline, Shader shader, const Layout* layout);

  Budget& budget_;
  const uint64_t& frame_;
  const uint32_t& site_;
  LayoutStore& layouts_;
  ShaderStore& shaders_;
  std::deque<Pipeline> pipelines_;
  uint64_t nextNumber_ = 0;
  std::map<std::vector<const Pipeline*>, const Pipeline*> sets_;
  std::vector<const Pipeline*> setKey_;
};

}  // namespace pushtrace::analyze
