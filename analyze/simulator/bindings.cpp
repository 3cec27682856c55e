#include "analyze/simulator/bindings.h"

#include <algorithm>

#include "common/text.h"

namespace pushtrace::analyze {

void Bindings::clear() {
  pipelines_ = {};
  shaderObjects_ = {};
  shaderObjectsChanged_ = false;
  clearSets();
}

void Bindings::clearSets() {
  for (std::vector<BoundSet>& sets : sets_) sets.clear();
}

void Bindings::bindPipeline(BindPoint bindPoint, const Pipeline* pipeline) {
  pipelines_[static_cast<size_t>(bindPoint)] = pipeline;
  if (bindPoint != BindPoint::kGraphics) return;
  shaderObjects_ = {};
  shaderObjectsChanged_ = false;
}

void Bindings::bindShader(VkShaderStageFlags stage, const Pipeline* shaderObject) {
  if (bindPointOf(stage) != BindPoint::kGraphics) return bindPipeline(bindPointOf(stage), shaderObject);
  shaderObjects_[stageIndex(stage)] = shaderObject;
  shaderObjectsChanged_ = true;
}

// A bind disturbs the lower sets whose layouts are not compatible with its own. If it replaces such a set, it disturbs
// all higher ones too.
void Bindings::bindSets(BindPoint bindPoint, const Layout* layout, uint32_t first, uint32_t count) {
  std::vector<BoundSet>& sets = sets_[static_cast<size_t>(bindPoint)];
  sets.resize(std::max<size_t>(sets.size(), first + count));
  bool replacedIncompatible = false;
  for (uint32_t number = 0; number < sets.size(); ++number) {
    BoundSet& set = sets[number];
    const bool live = set.layout && !set.disturbedBy;
    const bool incompatible = live && layout && set.layout != layout;
    if (number >= first && number < first + count) {
      replacedIncompatible |= incompatible;
      set = {layout};
    } else if (number < first ? incompatible : live && replacedIncompatible) {
      set.disturbedBy = layout;
    }
  }
}

void Bindings::gatherShaderObjects(uint64_t frame) {
  auto objects = shaderObjects_;
  const std::span<const Pipeline*> set(objects.begin(), std::remove(objects.begin(), objects.end(), nullptr));
  pipelines_[static_cast<size_t>(BindPoint::kGraphics)] = set.empty() ? nullptr : &model_.shaderSet(set, frame);
  shaderObjectsChanged_ = false;
}

void Labels::begin(std::string_view label) {
  constexpr size_t kDeepestLabel = 32;
  if (++depth_ > kDeepestLabel) return;
  names_.resize(std::max<size_t>(names_.size(), depth_));
  names_[depth_ - 1] = label;
}

std::string Labels::text() const {
  std::vector<std::string> open(ofQueue_.begin(), ofQueue_.end());
  for (size_t i = 0; i < depth_ && i < names_.size(); ++i) open.push_back(names_[i]);
  return join(open, "/");
}

}  // namespace pushtrace::analyze
