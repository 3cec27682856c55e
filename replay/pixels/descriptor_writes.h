#pragma once

#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// The write that gives the driver's `set` one descriptor of the model. What it points at lives in `memory`.
VkWriteDescriptorSet writeOf(VkDescriptorSet set, DescriptorKey key, const Descriptor& descriptor,
                             proto::Decoder& memory);

}  // namespace pushtrace::replay::pixels
