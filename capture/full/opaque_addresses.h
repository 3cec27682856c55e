// Has the driver give out buffer addresses that a replay on the same device can ask for again. The program sees no
// change. The trace holds each opaque address in the chain of its buffer's or allocation's creation, as a replay gives
// it.
#pragma once

#include <list>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "proto/calls.h"

namespace pushtrace::capture {

class Device;
struct Instance;

// A program's structs may be in read-only memory, so one in a chain is changed in a copy.
class ChainCopy {
 public:
  // Copies the chain up to the struct of that type, and makes `head` lead to the copy. Null, with no change, if there
  // is no such struct or an unknown one comes first.
  void* open(const void*& head, VkStructureType type);

 private:
  std::list<std::vector<uint64_t>> links_;
};

// Enables bufferDeviceAddressCaptureReplay if the program uses addresses and the device has it.
bool askForOpaqueAddresses(const Instance& instance, VkPhysicalDevice physical, VkDeviceCreateInfo& info,
                           ChainCopy& chain);

class OpaqueAddresses {
 public:
  // Takes the place of the next layer for the calls below, under whatever else does so later.
  explicit OpaqueAddresses(Device& device);

  VkResult allocate(VkMemoryAllocateInfo info, const VkAllocationCallbacks* allocator, VkDeviceMemory* memory);
  VkResult createBuffer(VkBufferCreateInfo info, const VkAllocationCallbacks* allocator, VkBuffer* buffer) const;

  void record(proto::args::AllocateMemory call);
  void record(proto::args::CreateBuffer call) const;

 private:
  Device& device_;
  PFN_vkAllocateMemory allocate_;
  PFN_vkCreateBuffer createBuffer_;
  PFN_vkGetDeviceMemoryOpaqueCaptureAddress ofMemory_;
  PFN_vkGetBufferOpaqueCaptureAddress ofBuffer_;
  std::mutex mutex_;
  std::unordered_map<VkDeviceMemory, uint64_t> unrecorded_;
};

// Null for the calls that need no change.
PFN_vkVoidFunction opaqueAddressHook(std::string_view name);

// They record the call as it is on a device without OpaqueAddresses.
void recordCreation(Device& device, const proto::args::AllocateMemory& call);
void recordCreation(Device& device, const proto::args::CreateBuffer& call);

}  // namespace pushtrace::capture
