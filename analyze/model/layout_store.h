// Keeps one Layout for each distinct set of ranges, and one PushCall for each distinct push.
#pragma once

#include <deque>
#include <map>
#include <span>
#include <tuple>
#include <vector>

#include "analyze/model/handles.h"

namespace pushtrace::analyze {

class LayoutStore {
 public:
  LayoutStore(Budget& budget, const uint64_t& frame) : budget_(budget), frame_(frame) {}

  Layout& layout(const Device& device, std::span<const VkPushConstantRange> ranges);
  // The handle's layout or, for a null handle, the one described in the chain. Null if there is neither.
  const Layout* resolve(const DeviceHandles& handles, VkPipelineLayout handle, const void* chain);
  PushCall& pushCall(const Device& device, const Layout* layout, Range range, PushCall::Source source, bool hasValues);

  [[nodiscard]] const std::deque<Layout>& layouts() const { return layouts_; }
  [[nodiscard]] const std::deque<PushCall>& pushCalls() const { return pushCalls_; }

 private:
  Budget& budget_;
  const uint64_t& frame_;
  std::deque<Layout> layouts_;
  std::deque<PushCall> pushCalls_;
  std::map<std::pair<const Device*, std::vector<Range>>, Layout*> layoutIndex_;
  std::map<std::tuple<const Device*, const Layout*, Range, PushCall::Source, bool>, PushCall*> pushCallIndex_;
};

}  // namespace pushtrace::analyze
