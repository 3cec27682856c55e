// Calls that ask whether something has happened. Only a yes is recorded, since a replay turns it into a wait.
#pragma once

#include "proto/calls.h"

namespace pushtrace::capture {

class Device;

void recordPoll(Device& device, const proto::args::GetFenceStatus& call);
void recordPoll(Device& device, const proto::args::GetEventStatus& call);
void recordPoll(Device& device, const proto::args::GetQueryPoolResults& call);
void recordPoll(Device& device, const proto::args::GetSwapchainImagesKHR& call);
// A wait for any of several keeps only those that are signalled.
void recordPoll(Device& device, const proto::args::WaitForFences& call);
void recordPoll(Device& device, const proto::args::WaitSemaphores& call);

}  // namespace pushtrace::capture
