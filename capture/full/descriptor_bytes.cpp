#include "capture/full/descriptor_bytes.h"

#include "capture/full/full_capture.h"
#include "capture/layer/device.h"
#include "capture/layer/hooks.h"
#include "capture/layer/instance.h"
#include "proto/limits.h"

namespace pushtrace::capture {
namespace {

// The driver writes here, and the program gets a copy only once the descriptor is in the trace. Its target may be
// mapped memory, which is slow to read back, and which another thread's submit may record at any moment.
struct DescriptorScratch {
  alignas(64) std::array<uint8_t, proto::kMaxDescriptorBytes> bytes{};

  VkHostAddressRangeEXT rangeFor(const VkHostAddressRangeEXT& target) {
    return {bytes.data(), std::min(target.size, bytes.size())};
  }
};

VkBufferUsageFlags2 bufferUsageOf(VkDescriptorType type) {
  switch (type) {
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
      return VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT;
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
      return VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT;
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
      return VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT;
    default:
      return VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
  }
}

// A view of several planes takes up to that many descriptors in a row.
size_t sizeWithPlanes(const VkImageViewCreateInfo& view, size_t one, const VkHostAddressRangeEXT& written) {
  const proto::FormatInfo* format = proto::findFormat(view.format);
  if (format == nullptr || format->planes[1] == VK_FORMAT_UNDEFINED) return one;
  size_t used = written.size;
  while (used > one && static_cast<const uint8_t*>(written.address)[used - 1] == 0) --used;
  return static_cast<size_t>(alignUp(used, one));
}

VKAPI_ATTR VkResult VKAPI_CALL writeSamplerDescriptors(VkDevice handle, uint32_t count,
                                                       const VkSamplerCreateInfo* samplers,
                                                       const VkHostAddressRangeEXT* targets) {
  DescriptorBytes& descriptors = Device::of(handle).full->descriptorBytes;
  for (uint32_t i = 0; i < count; ++i) {
    if (const VkResult result = descriptors.writeSampler(samplers[i], targets[i]); result != VK_SUCCESS) return result;
  }
  return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL writeResourceDescriptors(VkDevice handle, uint32_t count,
                                                        const VkResourceDescriptorInfoEXT* resources,
                                                        const VkHostAddressRangeEXT* targets) {
  DescriptorBytes& descriptors = Device::of(handle).full->descriptorBytes;
  for (uint32_t i = 0; i < count; ++i) {
    if (const VkResult result = descriptors.writeResource(resources[i], targets[i]); result != VK_SUCCESS)
      return result;
  }
  return VK_SUCCESS;
}

VKAPI_ATTR void VKAPI_CALL getDescriptor(VkDevice handle, const VkDescriptorGetInfoEXT* info, size_t size,
                                         void* target) {
  Device::of(handle).full->descriptorBytes.get(*info, size, target);
}

// The description has to follow the record that makes the layout.
VKAPI_ATTR VkResult VKAPI_CALL createDescribedSetLayout(VkDevice handle, const VkDescriptorSetLayoutCreateInfo* info,
                                                        const VkAllocationCallbacks* allocator,
                                                        VkDescriptorSetLayout* made) {
  const auto create =
      reinterpret_cast<PFN_vkCreateDescriptorSetLayout>(deviceHook(proto::CallId::kCreateDescriptorSetLayout));
  const VkResult result = create(handle, info, allocator, made);
  Device& device = Device::of(handle);
  if (result == VK_SUCCESS) device.guard([&] { device.full->descriptorBytes.describeLayout(*made, *info); });
  return result;
}

}  // namespace

DescriptorBytes::DescriptorBytes(Device& device)
    : device_(device),
      writeSamplers_(device.next<decltype(writeSamplers_)>("vkWriteSamplerDescriptors", "EXT")),
      writeResources_(device.next<decltype(writeResources_)>("vkWriteResourceDescriptors", "EXT")),
      getDescriptor_(device.next<decltype(getDescriptor_)>("vkGetDescriptor", "EXT")),
      getLayoutSize_(device.next<decltype(getLayoutSize_)>("vkGetDescriptorSetLayoutSize", "EXT")),
      getBindingOffset_(device.next<decltype(getBindingOffset_)>("vkGetDescriptorSetLayoutBindingOffset", "EXT")) {}

void DescriptorBytes::describeDevice(const Instance& instance, const proto::args::CreateDevice& creation) {
  VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
  VkPhysicalDeviceDescriptorBufferPropertiesEXT buffers{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
  const auto askIfEnabled = [&](void* wanted, std::string_view extension) {
    const VkDeviceCreateInfo& info = *creation.pCreateInfo;
    const auto enabled = proto::elements(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    if (std::ranges::count(enabled, extension) == 0 || instance.next.getProperties2 == nullptr) return false;
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, wanted};
    instance.next.getProperties2(creation.physicalDevice, &properties);
    return true;
  };
  const bool hasHeaps = askIfEnabled(&heaps, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME);
  const bool hasBuffers = askIfEnabled(&buffers, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME);

  // Some types take less than the size of their kind, and programs copy only that much.
  const auto addSizes = [&](VkDeviceSize ofKind, std::initializer_list<VkDescriptorType> types) {
    const auto query = instance.next.getDescriptorSize;
    for (const VkDescriptorType type : types)
      heapSizes_[type] = static_cast<size_t>(query != nullptr ? query(creation.physicalDevice, type) : ofKind);
  };
  if (hasHeaps) {
    addSizes(heaps.samplerDescriptorSize, {VK_DESCRIPTOR_TYPE_SAMPLER});
    addSizes(heaps.imageDescriptorSize,
             {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT,
              VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER});
    addSizes(heaps.bufferDescriptorSize, {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                          VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR});
  }
  if (!hasHeaps && !hasBuffers) return;
  device_.record(proto::args::DescribeDescriptorSizes{device_.handle, &heaps, &buffers});
}

void DescriptorBytes::describeLayout(VkDescriptorSetLayout layout, const VkDescriptorSetLayoutCreateInfo& info) const {
  constexpr VkDescriptorSetLayoutCreateFlags kNotInBuffer =
      VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT |
      VK_DESCRIPTOR_SET_LAYOUT_CREATE_EMBEDDED_IMMUTABLE_SAMPLERS_BIT_EXT;
  if ((info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) == 0 ||
      (info.flags & kNotInBuffer) != 0 || getLayoutSize_ == nullptr) {
    return;
  }
  VkDeviceSize size = 0;
  getLayoutSize_(device_.handle, layout, &size);
  std::vector<VkDeviceSize> offsets(info.bindingCount);
  for (uint32_t i = 0; i < info.bindingCount; ++i) {
    const VkDescriptorSetLayoutBinding& binding = info.pBindings[i];
    if (binding.descriptorCount != 0) getBindingOffset_(device_.handle, layout, binding.binding, &offsets[i]);
  }
  device_.record(proto::args::DescribeSetLayout{device_.handle, layout, size, info.bindingCount, offsets.data()});
}

// 0 for a type that cannot be recorded.
size_t DescriptorBytes::heapSizeOf(VkDescriptorType type) const {
  const auto found = heapSizes_.find(type);
  return found != heapSizes_.end() && found->second <= proto::kMaxDescriptorBytes ? found->second : 0;
}

void DescriptorBytes::setRange(Fact& fact, VkDeviceAddress address, VkDeviceSize size) {
  if (fact.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
    fact.address = address;
    fact.range = size;
    return;
  }
  if (address == 0 || size == 0) return;
  FullCapture& full = *device_.full;
  const BufferRange range = full.bufferAddresses.find(address, size, bufferUsageOf(fact.type));
  if (range.buffer == VK_NULL_HANDLE) return device_.reportUnrecorded("a descriptor of an address in no buffer");
  fact.buffer = range.buffer;
  fact.offset = range.offset;
  fact.range = range.size;
  if (!isStorage(fact.type) || !hostMaySee(full.buffers, range.buffer)) return;
  const std::lock_guard lock(mutex_);
  storage_[std::this_thread::get_id()].add(range);
}

VkResult DescriptorBytes::writeSampler(const VkSamplerCreateInfo& sampler, const VkHostAddressRangeEXT& target) {
  const size_t size = std::min(heapSizeOf(VK_DESCRIPTOR_TYPE_SAMPLER), target.size);
  if (size == 0 || !device_.recording()) return writeSamplers_(device_.handle, 1, &sampler, &target);
  DescriptorScratch scratch;
  const VkHostAddressRangeEXT written = scratch.rangeFor(target);
  if (const VkResult result = writeSamplers_(device_.handle, 1, &sampler, &written); result != VK_SUCCESS)
    return result;
  device_.guard([&] {
    device_.record(Fact{.device = device_.handle,
                        .type = VK_DESCRIPTOR_TYPE_SAMPLER,
                        .forHeap = VK_TRUE,
                        .pSampler = &sampler,
                        .dataSize = static_cast<uint32_t>(size),
                        .pData = written.address});
  });
  std::memcpy(target.address, written.address, size);
  return VK_SUCCESS;
}

VkResult DescriptorBytes::writeResource(const VkResourceDescriptorInfoEXT& resource,
                                        const VkHostAddressRangeEXT& target) {
  size_t size = std::min(heapSizeOf(resource.type), target.size);
  if (size == 0 || !device_.recording()) {
    device_.guard([&] { device_.reportUnrecorded("a heap descriptor of type " + std::to_string(resource.type)); });
    return writeResources_(device_.handle, 1, &resource, &target);
  }
  DescriptorScratch scratch;
  const VkHostAddressRangeEXT written = scratch.rangeFor(target);
  if (const VkResult result = writeResources_(device_.handle, 1, &resource, &written); result != VK_SUCCESS)
    return result;

  Fact fact{.device = device_.handle, .type = resource.type, .forHeap = VK_TRUE, .pData = written.address};
  const VkResourceDescriptorDataEXT data = resource.data;
  const bool isNull = data.pImage == nullptr;  // all members of the union are pointers
  if (!isNull && proto::usesImageView(resource.type) && data.pImage->pView != nullptr) {
    fact.pView = data.pImage->pView;
    fact.layout = data.pImage->layout;
    size = std::min(sizeWithPlanes(*fact.pView, size, written), written.size);
  }
  fact.dataSize = static_cast<uint32_t>(size);
  device_.guard([&] {
    if (!isNull && proto::usesBufferView(resource.type)) {
      fact.format = data.pTexelBuffer->format;
      setRange(fact, data.pTexelBuffer->addressRange.address, data.pTexelBuffer->addressRange.size);
    } else if (!isNull && !proto::usesImageView(resource.type)) {
      setRange(fact, data.pAddressRange->address, data.pAddressRange->size);
    }
    device_.record(fact);
  });
  std::memcpy(target.address, written.address, size);
  return VK_SUCCESS;
}

void DescriptorBytes::get(const VkDescriptorGetInfoEXT& info, size_t size, void* target) {
  if (size == 0 || size > proto::kMaxDescriptorBytes || !device_.recording()) {
    device_.guard([&] { device_.reportUnrecorded("a descriptor of " + std::to_string(size) + " bytes"); });
    return getDescriptor_(device_.handle, &info, size, target);
  }
  DescriptorScratch scratch;
  getDescriptor_(device_.handle, &info, size, scratch.bytes.data());
  device_.guard([&] {
    Fact fact{.device = device_.handle,
              .type = info.type,
              .dataSize = static_cast<uint32_t>(size),
              .pData = scratch.bytes.data()};
    if (info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
      setRange(fact, info.data.accelerationStructure, 0);
    } else if (info.type == VK_DESCRIPTOR_TYPE_SAMPLER) {
      if (info.data.pSampler != nullptr) fact.sampler = *info.data.pSampler;
    } else if (proto::usesImageView(info.type)) {
      const VkDescriptorImageInfo* image = info.data.pSampledImage;
      if (image != nullptr && proto::usesSampler(info.type)) fact.sampler = image->sampler;
      if (image != nullptr) fact.imageView = image->imageView;
      if (fact.imageView != VK_NULL_HANDLE) fact.layout = image->imageLayout;
    } else if (const VkDescriptorAddressInfoEXT* range = info.data.pUniformBuffer) {
      if (proto::usesBufferView(info.type)) fact.format = range->format;
      setRange(fact, range->address, range->range);
    }
    device_.record(fact);
  });
  std::memcpy(target, scratch.bytes.data(), size);
}

void DescriptorBytes::before(const proto::args::DestroyBuffer& call) {
  const std::lock_guard lock(mutex_);
  for (auto& [thread, ranges] : storage_) ranges.forget(call.buffer);
  std::erase_if(storage_, [](const auto& entry) { return entry.second.empty(); });
}

void DescriptorBytes::listStorage(std::vector<BufferRange>& byThisThread, std::vector<BufferRange>& byOthers) {
  const std::lock_guard lock(mutex_);
  for (const auto& [thread, ranges] : storage_)
    ranges.list(thread == std::this_thread::get_id() ? byThisThread : byOthers);
}

PFN_vkVoidFunction descriptorBytesHook(std::string_view name) {
  return findHook(name, {{"vkWriteSamplerDescriptors", writeSamplerDescriptors},
                         {"vkWriteResourceDescriptors", writeResourceDescriptors},
                         {"vkGetDescriptor", getDescriptor},
                         {"vkCreateDescriptorSetLayout", createDescribedSetLayout}});
}

}  // namespace pushtrace::capture
