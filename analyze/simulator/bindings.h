// What is bound in a command buffer: pipelines, shader objects and descriptor sets. Also its open debug labels.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "analyze/model/model.h"

namespace pushtrace::analyze {

// Layouts with other push-constant ranges are incompatible for every set, and only that much is followed.
struct BoundSet {
  const Layout* layout = nullptr;       // that it was bound through; null if it is not bound, or that is not known
  const Layout* disturbedBy = nullptr;  // the layout of a later bind, which left this set undefined
};

class Bindings {
 public:
  explicit Bindings(Model& model) : model_(model) {}

  void clear();
  void clearSets();
  void bindPipeline(BindPoint bindPoint, const Pipeline* pipeline);
  void bindShader(VkShaderStageFlags stage, const Pipeline* shaderObject);
  void bindSets(BindPoint bindPoint, const Layout* layout, uint32_t first, uint32_t count);

  // What a draw would run; null if that is not known.
  const Pipeline* pipeline(BindPoint bindPoint, uint64_t frame) {
    if (shaderObjectsChanged_ && bindPoint == BindPoint::kGraphics) gatherShaderObjects(frame);
    return pipelines_[static_cast<size_t>(bindPoint)];
  }
  // By number, up to the highest that was bound.
  [[nodiscard]] std::span<const BoundSet> sets(BindPoint point) const { return sets_[static_cast<size_t>(point)]; }

 private:
  void gatherShaderObjects(uint64_t frame);

  Model& model_;
  std::array<const Pipeline*, kBindPointCount> pipelines_{};
  std::array<const Pipeline*, kStageCount> shaderObjects_{};
  bool shaderObjectsChanged_ = false;
  std::array<std::vector<BoundSet>, kBindPointCount> sets_;
};

class Labels {
 public:
  void setQueueLabels(std::span<const std::string> labels) { ofQueue_ = labels; }
  void begin(std::string_view label);
  void end() { depth_ -= depth_ > 0 ? 1 : 0; }
  [[nodiscard]] std::string text() const;  // "post/bloom"

 private:
  std::span<const std::string> ofQueue_;
  std::vector<std::string> names_;
  uint64_t depth_ = 0;
};

}  // namespace pushtrace::analyze
