// Reads what matters for push constants from the records about a device.
#pragma once

#include <string_view>

#include "analyze/model/objects.h"

namespace pushtrace::analyze {

void noteEnabled(Device& device, const VkDeviceCreateInfo& info);
void noteProperties(Device& device, const VkPhysicalDeviceProperties& properties);

// Whether an extension or command that the trace does not follow changes what shaders get as push constants.
bool writesPushConstantsUnseen(std::string_view name);

}  // namespace pushtrace::analyze
