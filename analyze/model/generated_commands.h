// What an indirect commands layout does to push constants.
#pragma once

#include <optional>

#include "analyze/model/layout_store.h"

namespace pushtrace::analyze {

GeneratedCommands describeTokens(const DeviceHandles& handles, LayoutStore& layouts,
                                 const VkIndirectCommandsLayoutCreateInfoEXT& info);
GeneratedCommands describeTokens(const DeviceHandles& handles, LayoutStore& layouts,
                                 const VkIndirectCommandsLayoutCreateInfoNV& info);

// None for a bind point that the simulator does not follow.
std::optional<BindPoint> toBindPoint(VkPipelineBindPoint bindPoint);

}  // namespace pushtrace::analyze
