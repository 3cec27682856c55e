// Keeps one Layout for each distinct set of ranges, and one PushCall for each distinct push or push token.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "analyze/model/handles.h"

namespace pushtrace::analyze {

class LayoutStore {
 public:
  LayoutStore(Budget& budget, const uint64_t& frame, const uint32_t& site)
      : budget_(budget), frame_(frame), site_(site) {}

  Layout& layout(const Device& device, std::span<const VkPushConstantRange> ranges);
  // The handle's layout or, for a null handle, the one described in the chain. Null if there is neither.
  const Layout* resolve(const DeviceHandles& handles, VkPipelineLayout handle, const void* chain);
  Layout& pushDataLayout(const Device& device);
  PushCall& pushCall(const PushArguments& arguments);

  GeneratedCommands describeTokens(const DeviceHandles& handles, const VkIndirectCommandsLayoutCreateInfoEXT& info);
  GeneratedCommands describeTokens(const DeviceHandles& handles, const VkIndirectCommandsLayoutCreateInfoNV& info);

  [[nodiscard]] const std::deque<Layout>& layouts() const { return layouts_; }
  [[nodiscard]] const std::deque<PushCall>& pushCalls() const { return pushCalls_; }

 private:
  void addToken(GeneratedCommands& commands, PushArguments arguments);

  Budget& budget_;
  const uint64_t& frame_;
  const uint32_t& site_;
  std::deque<Layout> layouts_;
  std::deque<PushCall> pushCalls_;
  std::map<std::pair<const Device*, std::vector<Range>>, Layout*> layoutIndex_;
  std::map<const Device*, Layout*> pushDataLayouts_;
  std::map<PushArguments, PushCall*> pushCallIndex_;
};

// None for a bind point that the simulator does not follow.
std::optional<BindPoint> toBindPoint(VkPipelineBindPoint bindPoint);

}  // namespace pushtrace::analyze
