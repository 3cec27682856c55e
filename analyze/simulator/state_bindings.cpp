// The part of State that is not bytes: what is bound, and the open labels.
#include <algorithm>

#include "analyze/simulator/state.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kDeepestLabel = 32;

}  // namespace

void State::bindPipeline(BindPoint bindPoint, const Pipeline* pipeline) {
  bound_[static_cast<size_t>(bindPoint)] = pipeline;
  if (bindPoint == BindPoint::kGraphics) {
    shaderObjects_ = {};
    shaderObjectsChanged_ = false;
  }
  observer_.onBindPipeline(bindPoint, pipeline);
}

void State::bindShader(VkShaderStageFlags stage, const Pipeline* shaderObject) {
  if (bindPointOf(stage) == BindPoint::kGraphics) {
    shaderObjects_[stageIndex(stage)] = shaderObject;
    shaderObjectsChanged_ = true;
  } else {
    bound_[static_cast<size_t>(bindPointOf(stage))] = shaderObject;
  }
  observer_.onBindShader(stage, shaderObject);
}

void State::bindShaderSet() {
  auto objects = shaderObjects_;
  const std::span<const Pipeline*> set(objects.begin(), std::remove(objects.begin(), objects.end(), nullptr));
  bound_[static_cast<size_t>(BindPoint::kGraphics)] = set.empty() ? nullptr : &model_.shaderSet(set);
  shaderObjectsChanged_ = false;
}

void State::beginLabel(std::string_view label) {
  if (++labelDepth_ > kDeepestLabel) return;
  labels_.resize(std::max<size_t>(labels_.size(), labelDepth_));
  labels_[labelDepth_ - 1] = label;
}

std::string State::label() const {
  std::vector<std::string> open(queueLabels_.begin(), queueLabels_.end());
  for (size_t i = 0; i < labelDepth_ && i < labels_.size(); ++i) open.push_back(labels_[i]);
  return join(open, "/");
}

}  // namespace pushtrace::analyze
