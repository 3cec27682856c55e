// How calls are replayed. Most are forwarded: lowered, handed to the driver, and their new handles adopted.
#pragma once

#include "replay/pixels/model/step.h"

namespace pushtrace::replay::pixels {

// False for the calls whose job the replayer does itself, or has no need to do: memory, synchronisation, pools, the
// window system, debugging aids and destruction. Without a handler, such a call does nothing.
bool reachesDriver(proto::CallId id);

void forward(Step& step);

// Each adds the handlers of one topic.
void addResourceCalls(CallTable& calls);
void addDescriptorCalls(CallTable& calls);
void addQueueCalls(CallTable& calls);
void addSwapchainCalls(CallTable& calls);
void addCommandCalls(CallTable& calls);
void addTransferCalls(CallTable& calls);

// The program destroyed the object. The driver's goes with its last owner.
void retire(Object& object);

// Makes the replay's addresses in mapped memory right again; see HostShadow::refreshAddresses.
void refreshAddresses(Gpu& gpu);

// A copy of `bytes` with the replay's addresses, or `bytes` itself if the trace has none.
const void* withAddresses(Step& step, const void* bytes, size_t size, uint64_t offset);

// The layout of a "2" command, which may describe one in its chain instead of naming it.
VkPipelineLayout layoutOf(Step& step, VkPipelineLayout named, const void* chain);

}  // namespace pushtrace::replay::pixels
