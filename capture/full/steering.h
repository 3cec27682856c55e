// Puts the memory that a program maps where the layer can follow it cheaply. The program and the trace see no change.
//
// Uncached memory is a hundred times slower to read, so such allocations are made in a cached type. And where a GPU
// keeps that type for buffers, they are made of the layer's own pages, imported, of which the kernel knows the written.
#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <set>
#include <unordered_map>
#include <utility>
#include <vector>

#include "common/file.h"
#include "proto/calls.h"

namespace pushtrace::capture {

class Device;
struct Instance;

class Steering {
 public:
  // The program's extensions, and VK_EXT_external_memory_host if the layer may use it.
  static std::vector<const char*> extensionsFor(const Instance& instance, VkPhysicalDevice physical,
                                                const VkDeviceCreateInfo& info);

  // Takes the place of the next layer for the four calls below.
  Steering(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info);

  VkResult allocate(const VkMemoryAllocateInfo& info, const VkAllocationCallbacks* allocator, VkDeviceMemory* memory);
  void free(VkDeviceMemory memory, const VkAllocationCallbacks* allocator);
  // These also let the layer copy from a resource that is shared through a file descriptor.
  VkResult createBuffer(VkBufferCreateInfo info, const VkAllocationCallbacks* allocator, VkBuffer* buffer);
  VkResult createImage(VkImageCreateInfo info, const VkAllocationCallbacks* allocator, VkImage* image);

  // These warn of a bind that the moving has made invalid.
  void before(const proto::args::BindBufferMemory& call);
  void before(const proto::args::BindBufferMemory2& call);
  void before(const proto::args::BindImageMemory& call);
  void before(const proto::args::BindImageMemory2& call);
  void before(const proto::args::DestroyBuffer& call);
  void before(const proto::args::DestroyImage& call);

 private:
  using Resource = std::pair<VkObjectType, uint64_t>;

  void chooseTypes();
  [[nodiscard]] bool importIsInvisible(uint32_t optimalTypes) const;
  [[nodiscard]] uint32_t typesFor(const VkBufferCreateInfo& info) const;
  [[nodiscard]] uint32_t typesFor(const VkImageCreateInfo& info) const;
  [[nodiscard]] bool mayBeImported(const VkBufferCreateInfo& info) const;
  [[nodiscard]] bool mayBeImported(const VkImageCreateInfo& info) const;
  void allowOnly(uint32_t types);
  bool allocateInOwnPages(VkMemoryAllocateInfo info, const VkAllocationCallbacks* allocator, VkDeviceMemory* memory);
  void noteUnprepared(const Resource& resource);
  void checkBind(const Resource& resource, VkDeviceMemory memory);
  void forget(const Resource& resource);

  Device& device_;
  const Instance& instance_;
  VkPhysicalDevice physical_;
  PFN_vkAllocateMemory allocate_;
  PFN_vkFreeMemory free_;
  PFN_vkCreateBuffer createBuffer_;
  PFN_vkCreateImage createImage_;
  PFN_vkGetBufferMemoryRequirements bufferNeeds_;
  PFN_vkGetImageMemoryRequirements imageNeeds_;
  PFN_vkGetMemoryHostPointerPropertiesEXT pointerProperties_ = nullptr;

  uint32_t cachedType_ = 0;
  std::atomic<uint32_t> steeredTypes_ = 0;  // a bit for each type whose allocations go to the cached one, itself too
  bool preparesResources_ = false;          // for imported memory
  std::atomic<bool> imports_ = false;
  std::mutex mutex_;
  std::unordered_map<VkDeviceMemory, Mapping> pages_;
  std::set<Resource> unprepared_;  // not made for imported memory
  bool warned_ = false;
};

}  // namespace pushtrace::capture
