#include "capture/full/steering.h"

#include <bit>

#include "capture/full/full_capture.h"
#include "capture/layer/device.h"
#include "capture/layer/instance.h"
#include "capture/os/process.h"
#include "proto/limits.h"
#include "proto/views/sharing.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constexpr auto kHostHandle = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
constexpr VkDeviceSize kImportAlignment = 4096;
constexpr VkDeviceSize kSmallestImported = proto::kMiB / 4;

constexpr VkBufferCreateInfo kSampleBuffer{
    .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
    .size = kImportAlignment,
    .usage = (VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT << 1U) - 1};  // all those of Vulkan 1.0

VkImageCreateInfo sampleImage(VkFormat format, VkImageTiling tiling, VkImageUsageFlags usage) {
  return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
          .imageType = VK_IMAGE_TYPE_2D,
          .format = format,
          .extent = {64, 64, 1},
          .mipLevels = 1,
          .arrayLayers = 1,
          .samples = VK_SAMPLE_COUNT_1_BIT,
          .tiling = tiling,
          .usage = usage};
}

bool enables(const VkDeviceCreateInfo& info, std::string_view extension) {
  return std::ranges::count(proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount), extension) != 0;
}

bool keepsMemory() { return environment::value("PUSHTRACE_KEEP_MEMORY") == "1"; }

// A 32-bit program has no address space to spare, and imported memory cannot have a placed map.
bool importMayPay(const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info) {
  if (keepsMemory() || sizeof(void*) < 8 || enables(info, VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME) ||
      instance.apiVersion < VK_API_VERSION_1_1 ||
      !offersExtension(instance, physical, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME)) {
    return false;
  }
  VkPhysicalDeviceExternalMemoryHostPropertiesEXT host{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT};
  VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &host};
  instance.next.getProperties2(physical, &all);
  return all.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU &&
         all.properties.apiVersion >= VK_API_VERSION_1_1 && host.minImportedHostPointerAlignment <= kImportAlignment;
}

// Nothing in the chain ties the allocation to its type or to the driver's own pages.
bool isPlainAllocation(const VkMemoryAllocateInfo& info, bool mayBeForBuffer) {
  for (const auto* link = static_cast<const VkBaseInStructure*>(info.pNext); link != nullptr; link = link->pNext) {
    if (link->sType == VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO) {
      const auto& owner = *reinterpret_cast<const VkMemoryDedicatedAllocateInfo*>(link);
      if (owner.image != VK_NULL_HANDLE || (owner.buffer != VK_NULL_HANDLE && !mayBeForBuffer)) return false;
    } else if (link->sType == VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO) {
      const VkMemoryAllocateFlags flags = reinterpret_cast<const VkMemoryAllocateFlagsInfo*>(link)->flags;
      if ((flags & ~VkMemoryAllocateFlags{VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT}) != 0) return false;
    } else if (link->sType != VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT) {
      return false;
    }
  }
  return true;
}

bool isFreelyImportable(const VkExternalMemoryProperties& properties) {
  const VkExternalMemoryFeatureFlags features = properties.externalMemoryFeatures;
  return (features & VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT) != 0 &&
         (features & VK_EXTERNAL_MEMORY_FEATURE_DEDICATED_ONLY_BIT) == 0;
}

Steering& steeringOf(VkDevice device) { return Device::of(device).full->steering; }

VKAPI_ATTR VkResult VKAPI_CALL allocateSteered(VkDevice device, const VkMemoryAllocateInfo* info,
                                               const VkAllocationCallbacks* allocator, VkDeviceMemory* memory) {
  return steeringOf(device).allocate(*info, allocator, memory);
}

VKAPI_ATTR void VKAPI_CALL freeSteered(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
  steeringOf(device).free(memory, allocator);
}

VKAPI_ATTR VkResult VKAPI_CALL createSteeredBuffer(VkDevice device, const VkBufferCreateInfo* info,
                                                   const VkAllocationCallbacks* allocator, VkBuffer* buffer) {
  return steeringOf(device).createBuffer(*info, allocator, buffer);
}

VKAPI_ATTR VkResult VKAPI_CALL createSteeredImage(VkDevice device, const VkImageCreateInfo* info,
                                                  const VkAllocationCallbacks* allocator, VkImage* image) {
  return steeringOf(device).createImage(*info, allocator, image);
}

}  // namespace

std::vector<const char*> Steering::extensionsFor(const Instance& instance, VkPhysicalDevice physical,
                                                 const VkDeviceCreateInfo& info) {
  const auto own = proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount);
  std::vector<const char*> names(own.begin(), own.end());
  if (!enables(info, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME) && importMayPay(instance, physical, info)) {
    names.push_back(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
  }
  return names;
}

Steering::Steering(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info)
    : device_(device),
      instance_(instance),
      physical_(physical),
      allocate_(device.interpose<args::AllocateMemory>(allocateSteered)),
      free_(device.interpose<args::FreeMemory>(freeSteered)),
      createBuffer_(device.interpose<args::CreateBuffer>(createSteeredBuffer)),
      createImage_(device.interpose<args::CreateImage>(createSteeredImage)),
      bufferNeeds_(device.next<PFN_vkGetBufferMemoryRequirements>("vkGetBufferMemoryRequirements", "")),
      imageNeeds_(device.next<PFN_vkGetImageMemoryRequirements>("vkGetImageMemoryRequirements", "")) {
  if (importMayPay(instance, physical, info)) {
    pointerProperties_ = device.next<decltype(pointerProperties_)>("vkGetMemoryHostPointerProperties", "EXT");
  }
  if (!keepsMemory()) chooseTypes();
}

// What will be bound to an allocation is not known when it is made, so samples stand for each kind of resource.
void Steering::chooseTypes() {
  constexpr VkMemoryPropertyFlags kMappable =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  VkPhysicalDeviceMemoryProperties memory{};
  instance_.next.getMemoryProperties(physical_, &memory);
  uint32_t uncached = 0;
  uint32_t cached = 0;
  for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
    const VkMemoryPropertyFlags flags =
        memory.memoryTypes[type].propertyFlags & ~VkMemoryPropertyFlags{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT};
    if (flags == kMappable) uncached |= 1U << type;
    if (flags == (kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT)) cached |= 1U << type;
  }
  if (uncached == 0 || cached == 0) return;
  const uint32_t bufferTypes = typesFor(kSampleBuffer);
  if ((cached & bufferTypes) == 0) return;
  cachedType_ = static_cast<uint32_t>(std::countr_zero(cached & bufferTypes));
  steeredTypes_ = (uncached & bufferTypes) | 1U << cachedType_;

  const uint32_t color =
      typesFor(sampleImage(VK_FORMAT_R8G8B8A8_UNORM, VK_IMAGE_TILING_OPTIMAL, VK_IMAGE_USAGE_SAMPLED_BIT));
  const uint32_t depth =
      typesFor(sampleImage(VK_FORMAT_D16_UNORM, VK_IMAGE_TILING_OPTIMAL, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT));
  allowOnly(color);
  allowOnly(depth);
  imports_ = preparesResources_ = importIsInvisible(color | depth);
}

// Every resource that may land in imported memory has to be made for it. That must not change what it needs.
bool Steering::importIsInvisible(uint32_t optimalTypes) const {
  if (pointerProperties_ == nullptr || (optimalTypes >> cachedType_ & 1U) != 0 || !mayBeImported(kSampleBuffer)) {
    return false;
  }
  const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, nullptr,
                                                  kHostHandle};
  VkBufferCreateInfo prepared = kSampleBuffer;
  prepared.pNext = &external;
  return typesFor(prepared) == typesFor(kSampleBuffer);
}

uint32_t Steering::typesFor(const VkBufferCreateInfo& info) const {
  VkBuffer sample = VK_NULL_HANDLE;
  VkMemoryRequirements needs{};
  if (createBuffer_(device_.handle, &info, nullptr, &sample) != VK_SUCCESS) return 0;
  bufferNeeds_(device_.handle, sample, &needs);
  device_.forward(args::DestroyBuffer{device_.handle, sample, nullptr});
  return needs.memoryTypeBits;
}

uint32_t Steering::typesFor(const VkImageCreateInfo& info) const {
  VkImage sample = VK_NULL_HANDLE;
  VkMemoryRequirements needs{};
  if (createImage_(device_.handle, &info, nullptr, &sample) != VK_SUCCESS) return 0;
  imageNeeds_(device_.handle, sample, &needs);
  device_.forward(args::DestroyImage{device_.handle, sample, nullptr});
  return needs.memoryTypeBits;
}

bool Steering::mayBeImported(const VkBufferCreateInfo& info) const {
  const auto* usage2 =
      proto::findInChain<VkBufferUsageFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  const VkBufferUsageFlags2CreateInfo usage{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr,
                                            usage2 != nullptr ? usage2->usage : 0};
  const VkPhysicalDeviceExternalBufferInfo question{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_BUFFER_INFO,
                                                    usage2 != nullptr ? &usage : nullptr, info.flags, info.usage,
                                                    kHostHandle};
  VkExternalBufferProperties answer{VK_STRUCTURE_TYPE_EXTERNAL_BUFFER_PROPERTIES};
  instance_.next.getExternalBuffer(physical_, &question, &answer);
  return isFreelyImportable(answer.externalMemoryProperties);
}

bool Steering::mayBeImported(const VkImageCreateInfo& info) const {
  const VkPhysicalDeviceExternalImageFormatInfo handle{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO,
                                                       nullptr, kHostHandle};
  const VkPhysicalDeviceImageFormatInfo2 question{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGE_FORMAT_INFO_2,
                                                  &handle,
                                                  info.format,
                                                  info.imageType,
                                                  info.tiling,
                                                  info.usage,
                                                  info.flags};
  VkExternalImageFormatProperties external{VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES};
  VkImageFormatProperties2 answer{VK_STRUCTURE_TYPE_IMAGE_FORMAT_PROPERTIES_2, &external};
  return info.initialLayout == VK_IMAGE_LAYOUT_UNDEFINED &&
         instance_.next.getImageFormat2(physical_, &question, &answer) == VK_SUCCESS &&
         isFreelyImportable(external.externalMemoryProperties);
}

// A resource can lie in these types. Unless the cached one is among them, they must stay what they are.
void Steering::allowOnly(uint32_t types) {
  if ((types >> cachedType_ & 1U) == 0) steeredTypes_ &= ~types;
}

VkResult Steering::allocate(const VkMemoryAllocateInfo& info, const VkAllocationCallbacks* allocator,
                            VkDeviceMemory* memory) {
  const uint32_t type = info.memoryTypeIndex;
  if (type < VK_MAX_MEMORY_TYPES && (steeredTypes_ >> type & 1U) != 0 && device_.recording() &&
      isPlainAllocation(info, true)) {
    VkMemoryAllocateInfo steered = info;
    steered.memoryTypeIndex = cachedType_;
    if (allocateInOwnPages(steered, allocator, memory)) return VK_SUCCESS;
    if (type != cachedType_ && allocate_(device_.handle, &steered, allocator, memory) == VK_SUCCESS) return VK_SUCCESS;
  }
  return allocate_(device_.handle, &info, allocator, memory);
}

bool Steering::allocateInOwnPages(VkMemoryAllocateInfo info, const VkAllocationCallbacks* allocator,
                                  VkDeviceMemory* memory) try {
  if (!imports_ || info.allocationSize < kSmallestImported || !isPlainAllocation(info, false)) return false;
  info.allocationSize = alignUp(info.allocationSize, kImportAlignment);
  Mapping pages = Mapping::anonymous(static_cast<size_t>(info.allocationSize), Mapping::Pages::kHuge);
  VkMemoryHostPointerPropertiesEXT allowed{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  if (pointerProperties_(device_.handle, kHostHandle, pages.data(), &allowed) != VK_SUCCESS ||
      (allowed.memoryTypeBits >> cachedType_ & 1U) == 0) {
    return false;
  }
  const VkImportMemoryHostPointerInfoEXT host{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, info.pNext,
                                              kHostHandle, pages.data()};
  info.pNext = &host;
  if (allocate_(device_.handle, &info, allocator, memory) != VK_SUCCESS) return false;
  const std::lock_guard lock(mutex_);
  pages_.emplace(*memory, std::move(pages));
  return true;
} catch (const std::bad_alloc&) {
  return false;
}

// The pages are taken out first, since the driver may hand the handle out again, and go last.
void Steering::free(VkDeviceMemory memory, const VkAllocationCallbacks* allocator) {
  std::unique_lock lock(mutex_);
  const auto pages = pages_.extract(memory);
  lock.unlock();
  free_(device_.handle, memory, allocator);
}

VkResult Steering::createBuffer(VkBufferCreateInfo info, const VkAllocationCallbacks* allocator, VkBuffer* buffer) {
  const VkExternalMemoryHandleTypeFlags handles = proto::externalHandlesOf(info);
  const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, info.pNext,
                                                  kHostHandle};
  // A chain holds only one of these, even if the program's names no handle type.
  const bool hasOwn = proto::findInChain<VkBaseInStructure>(info.pNext, external.sType) != nullptr;
  if (proto::isSharedThroughFile(handles)) info.usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
  if (preparesResources_ && handles == 0) {
    if (!hasOwn && mayBeImported(info)) {
      info.pNext = &external;
    } else {
      imports_ = false;
    }
  }
  const VkResult result = createBuffer_(device_.handle, &info, allocator, buffer);
  if (result == VK_SUCCESS && info.pNext != &external && (handles & kHostHandle) == 0) {
    noteUnprepared({VK_OBJECT_TYPE_BUFFER, proto::handleValue(*buffer)});
  }
  if (result == VK_SUCCESS && steeredTypes_ != 0 && handles == 0) {
    VkMemoryRequirements needs{};
    bufferNeeds_(device_.handle, *buffer, &needs);
    allowOnly(needs.memoryTypeBits);
  }
  return result;
}

VkResult Steering::createImage(VkImageCreateInfo info, const VkAllocationCallbacks* allocator, VkImage* image) {
  const VkExternalMemoryHandleTypeFlags handles = proto::externalHandlesOf(info);
  const VkExternalMemoryImageCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO, info.pNext,
                                                 kHostHandle};
  const bool hasOwn = proto::findInChain<VkBaseInStructure>(info.pNext, external.sType) != nullptr;
  if (proto::isSharedThroughFile(handles) && (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0) {
    info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
  }
  if (preparesResources_ && handles == 0 && info.tiling == VK_IMAGE_TILING_LINEAR) {
    if (!hasOwn && mayBeImported(info)) {
      info.pNext = &external;
    } else {
      imports_ = false;
    }
  }
  const VkResult result = createImage_(device_.handle, &info, allocator, image);
  if (result == VK_SUCCESS && info.pNext != &external && (handles & kHostHandle) == 0) {
    noteUnprepared({VK_OBJECT_TYPE_IMAGE, proto::handleValue(*image)});
  }
  if (result == VK_SUCCESS && steeredTypes_ != 0 && handles == 0 && (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0) {
    VkMemoryRequirements needs{};
    imageNeeds_(device_.handle, *image, &needs);
    allowOnly(needs.memoryTypeBits);
    if (info.tiling != VK_IMAGE_TILING_LINEAR && (needs.memoryTypeBits >> cachedType_ & 1U) != 0) imports_ = false;
  }
  return result;
}

void Steering::noteUnprepared(const Resource& resource) {
  if (!preparesResources_) return;
  device_.guard([&] {
    const std::lock_guard lock(mutex_);
    unprepared_.insert(resource);
  });
}

// By now neither the resource nor the allocation can be made again.
void Steering::checkBind(const Resource& resource, VkDeviceMemory memory) {
  if (!preparesResources_) return;
  const std::lock_guard lock(mutex_);
  if (!pages_.contains(memory) || !unprepared_.contains(resource) || std::exchange(warned_, true)) return;
  os::printMessage(
      "the program binds a resource to memory that full capture has moved, where the driver does not allow it; "
      "capture again with PUSHTRACE_KEEP_MEMORY=1");
}

void Steering::forget(const Resource& resource) {
  if (!preparesResources_) return;
  const std::lock_guard lock(mutex_);
  unprepared_.erase(resource);
}

void Steering::before(const args::BindBufferMemory& call) {
  checkBind({VK_OBJECT_TYPE_BUFFER, proto::handleValue(call.buffer)}, call.memory);
}

void Steering::before(const args::BindBufferMemory2& call) {
  for (const VkBindBufferMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    checkBind({VK_OBJECT_TYPE_BUFFER, proto::handleValue(info.buffer)}, info.memory);
  }
}

void Steering::before(const args::BindImageMemory& call) {
  checkBind({VK_OBJECT_TYPE_IMAGE, proto::handleValue(call.image)}, call.memory);
}

void Steering::before(const args::BindImageMemory2& call) {
  for (const VkBindImageMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    checkBind({VK_OBJECT_TYPE_IMAGE, proto::handleValue(info.image)}, info.memory);
  }
}

void Steering::before(const args::DestroyBuffer& call) {
  forget({VK_OBJECT_TYPE_BUFFER, proto::handleValue(call.buffer)});
}

void Steering::before(const args::DestroyImage& call) {
  forget({VK_OBJECT_TYPE_IMAGE, proto::handleValue(call.image)});
}

}  // namespace pushtrace::capture
