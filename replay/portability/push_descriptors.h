// Push descriptors on a device that lacks them: each push becomes a fresh set, with all that was pushed so far, and a
// bind of that set.
#pragma once

#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

class Demands;

void planPushDescriptors(const SetLayout& layout, Demands& demands);

// The model has applied the push to the recording's own copy of the set.
void bindPushedSet(Step& step, VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t index);

}  // namespace pushtrace::replay::pixels
