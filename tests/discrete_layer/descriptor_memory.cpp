// A wide descriptor is the driver's, and then as much filler. In a heap that is all, since the program gives the
// strides. In a descriptor buffer the driver counts on its own layout, so it is bound to copies in a buffer of the
// layer's. Those are made at the submit: descriptors that the same batch copies into place are not seen.
#include "tests/discrete_layer/descriptor_memory.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <spirv/unified1/spirv.hpp11>
#include <vector>

#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/memory.h"

namespace discrete {
namespace {

using BufferProperties = VkPhysicalDeviceDescriptorBufferPropertiesEXT;
using HeapProperties = VkPhysicalDeviceDescriptorHeapPropertiesEXT;

constexpr size_t kWidening = 2;
constexpr int kFiller = 0xa5;
constexpr VkDeviceSize kSetAlignment = 64;  // a set also starts with this many unused bytes
constexpr VkDeviceSize kHeapAlignment = 256;
constexpr VkDeviceSize kReservedRange = 1024;

bool isWide() { return switchedOn("wide-descriptors"); }

constexpr std::pair<VkDescriptorType, size_t BufferProperties::*> kSizeMembers[] = {
    {VK_DESCRIPTOR_TYPE_SAMPLER, &BufferProperties::samplerDescriptorSize},
    {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, &BufferProperties::combinedImageSamplerDescriptorSize},
    {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, &BufferProperties::sampledImageDescriptorSize},
    {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, &BufferProperties::storageImageDescriptorSize},
    {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, &BufferProperties::uniformTexelBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, &BufferProperties::robustUniformTexelBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, &BufferProperties::storageTexelBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, &BufferProperties::robustStorageTexelBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, &BufferProperties::uniformBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, &BufferProperties::robustUniformBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, &BufferProperties::storageBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, &BufferProperties::robustStorageBufferDescriptorSize},
    {VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT, &BufferProperties::inputAttachmentDescriptorSize},
    {VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, &BufferProperties::accelerationStructureDescriptorSize}};

template <class Properties>
Properties driverProperties(VkDevice device, VkStructureType type) {
  Properties properties{type};
  VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &properties};
  VkPhysicalDevice gpu = deviceOf(device).physical;
  NEXT(gpu, GetPhysicalDeviceProperties2)(gpu, &all);
  return properties;
}

size_t driverSizeInBuffer(VkDevice device, VkDescriptorType type) {
  static const auto kProperties =
      driverProperties<BufferProperties>(device, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
  for (const auto& [each, member] : kSizeMembers) {
    if (each == type) return kProperties.*member;
  }
  return 1;  // an inline uniform block counts bytes
}

const HeapProperties& driverHeaps(VkDevice device) {
  static const auto kProperties =
      driverProperties<HeapProperties>(device, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
  return kProperties;
}

void fillSecondHalf(void* descriptor, size_t driverSize) {
  std::memset(static_cast<std::byte*>(descriptor) + driverSize, kFiller, (kWidening - 1) * driverSize);
}

struct WideBinding {
  uint32_t count;
  size_t driverStride;
  size_t stride;
  VkDeviceSize driverOffset = 0;
  VkDeviceSize offset = 0;
};

struct WideLayout {
  std::map<uint32_t, WideBinding> bindings;
  VkDeviceSize driverSize = 0;
  VkDeviceSize size = kSetAlignment;
};

using WideSet = std::pair<VkDeviceAddress, std::shared_ptr<const WideLayout>>;

// A device's sets in the driver's layout.
struct SetCopies {
  static constexpr VkDeviceSize kSize = VkDeviceSize{256} << 20;
  static constexpr VkBufferUsageFlags kUsage = VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                                               VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                               VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

  VkBuffer buffer = VK_NULL_HANDLE;
  VkDeviceMemory memory = VK_NULL_HANDLE;
  VkDeviceAddress address = 0;
  VkDeviceSize used = 0;
  std::map<WideSet, VkDeviceSize> offsets;
};

struct BoundSets {
  std::vector<VkDeviceAddress> buffers;
  std::vector<WideSet> sets;
};

std::map<VkDescriptorSetLayout, std::shared_ptr<const WideLayout>> wideLayouts;
std::map<VkPipelineLayout, std::vector<std::shared_ptr<const WideLayout>>> wideLayoutsBySet;
std::map<VkDevice, SetCopies> setCopies;
std::map<VkCommandBuffer, BoundSets> boundSets;

SetCopies& copiesOf(VkDevice device) {
  SetCopies& copies = setCopies[device];
  if (copies.buffer) return copies;
  const VkBufferCreateInfo buffer{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, SetCopies::kSize,
                                  SetCopies::kUsage};
  const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                        VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  const VkMemoryAllocateInfo memory{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &flags, SetCopies::kSize, 0};
  require(NEXT(device, CreateBuffer)(device, &buffer, nullptr, &copies.buffer) == VK_SUCCESS &&
              NEXT(device, AllocateMemory)(device, &memory, nullptr, &copies.memory) == VK_SUCCESS &&
              NEXT(device, BindBufferMemory)(device, copies.buffer, copies.memory, 0) == VK_SUCCESS,
          "there is no memory for the driver's descriptors");
  const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, copies.buffer};
  copies.address = NEXT(device, GetBufferDeviceAddress)(device, &which);
  return copies;
}

VKAPI_ATTR void VKAPI_CALL GetDescriptorSetLayoutSizeEXT(VkDevice /*device*/, VkDescriptorSetLayout layout,
                                                         VkDeviceSize* size) {
  const auto lock = lockState();
  *size = wideLayouts.at(layout)->size;
}

VKAPI_ATTR void VKAPI_CALL GetDescriptorSetLayoutBindingOffsetEXT(VkDevice /*device*/, VkDescriptorSetLayout layout,
                                                                  uint32_t binding, VkDeviceSize* offset) {
  const auto lock = lockState();
  const auto& bindings = wideLayouts.at(layout)->bindings;
  *offset = bindings.contains(binding) ? bindings.at(binding).offset : 0;
}

VKAPI_ATTR void VKAPI_CALL GetDescriptorEXT(VkDevice device, const VkDescriptorGetInfoEXT* info, size_t size,
                                            void* descriptor) {
  const size_t driverSize = driverSizeInBuffer(device, info->type);
  require(size == kWidening * driverSize, "a descriptor is asked for in another size than it has");
  NEXT(device, GetDescriptorEXT)(device, info, driverSize, descriptor);
  fillSecondHalf(descriptor, driverSize);
}

VKAPI_ATTR VkResult VKAPI_CALL BeginCommandBuffer(VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
  const auto lock = lockState();
  boundSets.erase(commands);
  return NEXT(commands, BeginCommandBuffer)(commands, info);
}

VKAPI_ATTR void VKAPI_CALL CmdExecuteCommands(VkCommandBuffer commands, uint32_t count,
                                              const VkCommandBuffer* secondaries) {
  const auto lock = lockState();
  for (VkCommandBuffer secondary : std::span(secondaries, count)) {
    std::ranges::copy(boundSets[secondary].sets, std::back_inserter(boundSets[commands].sets));
  }
  NEXT(commands, CmdExecuteCommands)(commands, count, secondaries);
}

VKAPI_ATTR void VKAPI_CALL CmdBindDescriptorBuffersEXT(VkCommandBuffer commands, uint32_t count,
                                                       const VkDescriptorBufferBindingInfoEXT* infos) {
  const auto lock = lockState();
  std::vector<VkDeviceAddress>& buffers = boundSets[commands].buffers;
  buffers.clear();
  for (const auto& info : std::span(infos, count)) buffers.push_back(info.address);
  const VkDescriptorBufferBindingInfoEXT own{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
                                             copiesOf(deviceOf(commands).handle).address, SetCopies::kUsage};
  NEXT(commands, CmdBindDescriptorBuffersEXT)(commands, 1, &own);
}

// Notes the sets, and returns the offsets of their copies.
std::vector<VkDeviceSize> bindCopies(VkCommandBuffer commands, const VkSetDescriptorBufferOffsetsInfoEXT& info) {
  const auto lock = lockState();
  BoundSets& bound = boundSets[commands];
  SetCopies& copies = copiesOf(deviceOf(commands).handle);
  std::vector<VkDeviceSize> offsets;
  for (uint32_t i = 0; i < info.setCount; ++i) {
    require(info.pBufferIndices[i] < bound.buffers.size(), "a set is in a descriptor buffer that is not bound");
    const WideSet set{bound.buffers[info.pBufferIndices[i]] + info.pOffsets[i],
                      wideLayoutsBySet.at(info.layout).at(info.firstSet + i)};
    require(set.first % kSetAlignment == 0, "a set ignores descriptorBufferOffsetAlignment");
    require(set.second != nullptr, "a set's layout is not for descriptor buffers");
    const auto [place, isNew] = copies.offsets.try_emplace(set, copies.used);
    if (isNew) copies.used += roundUp(set.second->driverSize, kSetAlignment);
    require(copies.used <= SetCopies::kSize, "there is no room left for the driver's descriptors");
    bound.sets.push_back(set);
    offsets.push_back(place->second);
  }
  return offsets;
}

VKAPI_ATTR void VKAPI_CALL CmdSetDescriptorBufferOffsetsEXT(VkCommandBuffer commands, VkPipelineBindPoint point,
                                                            VkPipelineLayout layout, uint32_t first, uint32_t count,
                                                            const uint32_t* indices, const VkDeviceSize* offsets) {
  const std::vector<VkDeviceSize> own = bindCopies(commands, {{}, nullptr, 0, layout, first, count, indices, offsets});
  const std::vector<uint32_t> zeros(count);
  NEXT(commands, CmdSetDescriptorBufferOffsetsEXT)(commands, point, layout, first, count, zeros.data(), own.data());
}

VKAPI_ATTR void VKAPI_CALL CmdSetDescriptorBufferOffsets2EXT(VkCommandBuffer commands,
                                                             const VkSetDescriptorBufferOffsetsInfoEXT* info) {
  const std::vector<VkDeviceSize> offsets = bindCopies(commands, *info);
  const std::vector<uint32_t> zeros(info->setCount);
  VkSetDescriptorBufferOffsetsInfoEXT own = *info;
  own.pBufferIndices = zeros.data();
  own.pOffsets = offsets.data();
  NEXT(commands, CmdSetDescriptorBufferOffsets2EXT)(commands, &own);
}

template <class Info, class Write>
VkResult writeToHeap(VkDevice device, Write write, const Info& info, VkHostAddressRangeEXT to, size_t driverSize) {
  require(to.size >= kWidening * driverSize, "a descriptor is written to less room than it takes");
  to.size = driverSize;
  const VkResult result = write(device, 1, &info, &to);
  fillSecondHalf(to.address, driverSize);
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL WriteSamplerDescriptorsEXT(VkDevice device, uint32_t count,
                                                          const VkSamplerCreateInfo* infos,
                                                          const VkHostAddressRangeEXT* descriptors) {
  VkResult result = VK_SUCCESS;
  for (uint32_t i = 0; i < count && result == VK_SUCCESS; ++i) {
    result = writeToHeap(device, NEXT(device, WriteSamplerDescriptorsEXT), infos[i], descriptors[i],
                         driverHeaps(device).samplerDescriptorSize);
  }
  return result;
}

VKAPI_ATTR VkResult VKAPI_CALL WriteResourceDescriptorsEXT(VkDevice device, uint32_t count,
                                                           const VkResourceDescriptorInfoEXT* infos,
                                                           const VkHostAddressRangeEXT* descriptors) {
  VkPhysicalDevice gpu = deviceOf(device).physical;
  VkResult result = VK_SUCCESS;
  for (uint32_t i = 0; i < count && result == VK_SUCCESS; ++i) {
    result = writeToHeap(device, NEXT(device, WriteResourceDescriptorsEXT), infos[i], descriptors[i],
                         NEXT(gpu, GetPhysicalDeviceDescriptorSizeEXT)(gpu, infos[i].type));
  }
  return result;
}

void checkHeap(const VkBindHeapInfoEXT& info) {
  require(info.heapRange.address % kHeapAlignment == 0, "a heap ignores its alignment");
  require(info.reservedRangeSize >= kReservedRange, "a heap's reserved range is too small");
  require(info.reservedRangeOffset + info.reservedRangeSize <= info.heapRange.size, "a reserved range leaves its heap");
}

VKAPI_ATTR void VKAPI_CALL CmdBindSamplerHeapEXT(VkCommandBuffer commands, const VkBindHeapInfoEXT* info) {
  checkHeap(*info);
  NEXT(commands, CmdBindSamplerHeapEXT)(commands, info);
}

VKAPI_ATTR void VKAPI_CALL CmdBindResourceHeapEXT(VkCommandBuffer commands, const VkBindHeapInfoEXT* info) {
  checkHeap(*info);
  NEXT(commands, CmdBindResourceHeapEXT)(commands, info);
}

// A shader that indexes a heap itself asks for the descriptors' sizes, and gets the wide ones as plain constants.
std::vector<uint32_t> withWideSizes(VkDevice device, std::span<const uint32_t> code) {
  constexpr size_t kHeaderWords = 5;
  std::vector<uint32_t> patched(code.begin(), code.begin() + kHeaderWords);
  std::map<uint32_t, uint32_t> sizes;  // by type: a descriptor's bytes, or an integer's words
  const HeapProperties& heaps = driverHeaps(device);
  for (size_t at = kHeaderWords; at < code.size(); at += code[at] >> 16U) {
    const auto words = code.subspan(at, code[at] >> 16U);
    const auto opcode = static_cast<spv::Op>(words[0] & 0xffffU);
    if (opcode == spv::Op::OpTypeInt) sizes[words[1]] = words[2] / 32;
    if (opcode == spv::Op::OpTypeSampler) sizes[words[1]] = kWidening * heaps.samplerDescriptorSize;
    if (opcode == spv::Op::OpTypeImage) sizes[words[1]] = kWidening * heaps.imageDescriptorSize;
    if (opcode == spv::Op::OpTypeBufferEXT || opcode == spv::Op::OpTypeAccelerationStructureKHR) {
      sizes[words[1]] = kWidening * heaps.bufferDescriptorSize;
    }
    if (opcode != spv::Op::OpConstantSizeOfEXT) {
      patched.insert(patched.end(), words.begin(), words.end());
      continue;
    }
    const uint32_t first = (3 + sizes.at(words[1])) << 16U | static_cast<uint32_t>(spv::Op::OpConstant);
    patched.insert(patched.end(), {first, words[1], words[2], sizes.at(words[3])});
    if (sizes.at(words[1]) == 2) patched.push_back(0);
  }
  return patched;
}

VKAPI_ATTR VkResult VKAPI_CALL CreateShaderModule(VkDevice device, const VkShaderModuleCreateInfo* info,
                                                  const VkAllocationCallbacks* allocator, VkShaderModule* module) {
  const std::vector<uint32_t> code = withWideSizes(device, {info->pCode, info->codeSize / 4});
  const VkShaderModuleCreateInfo patched{info->sType, info->pNext, info->flags, code.size() * 4, code.data()};
  return NEXT(device, CreateShaderModule)(device, &patched, allocator, module);
}

}  // namespace

VkDeviceSize GetPhysicalDeviceDescriptorSizeEXT(VkPhysicalDevice gpu, VkDescriptorType type) {
  return (isWide() ? kWidening : 1) * NEXT(gpu, GetPhysicalDeviceDescriptorSizeEXT)(gpu, type);
}

void widenDescriptors(void* chain) {
  if (!isWide()) return;
  if (auto* buffers =
          findInChain<BufferProperties>(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT)) {
    for (const auto& [type, member] : kSizeMembers) buffers->*member *= kWidening;
    buffers->descriptorBufferOffsetAlignment = kSetAlignment;
  }
  auto* heaps = findInChain<HeapProperties>(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
  if (!heaps) return;
  for (VkDeviceSize* size :
       {&heaps->samplerDescriptorSize, &heaps->imageDescriptorSize, &heaps->bufferDescriptorSize,
        &heaps->samplerDescriptorAlignment, &heaps->imageDescriptorAlignment, &heaps->bufferDescriptorAlignment}) {
    *size *= kWidening;
  }
  heaps->samplerHeapAlignment = heaps->resourceHeapAlignment = kHeapAlignment;
  for (VkDeviceSize* range : {&heaps->minSamplerHeapReservedRange, &heaps->minSamplerHeapReservedRangeWithEmbedded,
                              &heaps->minResourceHeapReservedRange}) {
    *range = std::max(*range, kReservedRange);
  }
}

void noteSetLayout(VkDevice device, VkDescriptorSetLayout layout, const VkDescriptorSetLayoutCreateInfo& info) {
  wideLayouts.erase(layout);
  if (!isWide() || !(info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT)) return;
  const auto* mutables = findInChain<VkMutableDescriptorTypeCreateInfoEXT>(
      info.pNext, VK_STRUCTURE_TYPE_MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT);
  WideLayout wide;
  for (uint32_t i = 0; i < info.bindingCount; ++i) {
    const VkDescriptorSetLayoutBinding& binding = info.pBindings[i];
    size_t stride = driverSizeInBuffer(device, binding.descriptorType);
    if (binding.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT) {
      const VkMutableDescriptorTypeListEXT& list = mutables->pMutableDescriptorTypeLists[i];
      for (const VkDescriptorType type : std::span(list.pDescriptorTypes, list.descriptorTypeCount)) {
        stride = std::max(stride, driverSizeInBuffer(device, type));
      }
    }
    wide.bindings[binding.binding] = {binding.descriptorCount, stride, stride == 1 ? 1 : kWidening * stride};
  }
  for (auto& [number, binding] : wide.bindings) {
    NEXT(device, GetDescriptorSetLayoutBindingOffsetEXT)(device, layout, number, &binding.driverOffset);
    binding.offset = wide.size;
    wide.size = roundUp(wide.size + binding.count * binding.stride, kSetAlignment);
  }
  NEXT(device, GetDescriptorSetLayoutSizeEXT)(device, layout, &wide.driverSize);
  wideLayouts[layout] = std::make_shared<WideLayout>(std::move(wide));
}

void notePipelineLayout(VkPipelineLayout layout, const VkPipelineLayoutCreateInfo& info) {
  auto& sets = wideLayoutsBySet[layout];
  sets.clear();
  for (VkDescriptorSetLayout set : std::span(info.pSetLayouts, info.setLayoutCount)) sets.push_back(wideLayouts[set]);
}

void narrowDescriptorSets(VkQueue queue, std::span<const VkCommandBuffer> commandBuffers) {
  for (VkCommandBuffer commands : commandBuffers) {
    const auto bound = boundSets.find(commands);
    if (bound == boundSets.end() || bound->second.sets.empty()) continue;
    NEXT(queue, QueueWaitIdle)(deviceOf(queue).driverQueue);  // earlier batches may copy descriptors
    const SetCopies& copies = copiesOf(deviceOf(queue).handle);
    for (const WideSet& set : bound->second.sets) {
      const std::span<const std::byte> from = bytesFrom(set.first);  // a variable count may end it early
      auto* to = reinterpret_cast<std::byte*>(copies.address + copies.offsets.at(set));
      for (const auto& [number, binding] : set.second->bindings) {
        for (size_t i = 0; i < binding.count && binding.offset + (i + 1) * binding.stride <= from.size(); ++i) {
          std::memcpy(to + binding.driverOffset + i * binding.driverStride, &from[binding.offset + i * binding.stride],
                      binding.driverStride);
        }
      }
    }
  }
}

void dropDescriptorCopies(VkDevice device) {
  const auto entry = setCopies.extract(device);
  if (!entry) return;
  NEXT(device, DestroyBuffer)(device, entry.mapped().buffer, nullptr);
  NEXT(device, FreeMemory)(device, entry.mapped().memory, nullptr);
}

std::span<const Hook> descriptorMemoryHooks() {
  static const std::array kHooks{
      HOOK(GetDescriptorSetLayoutSizeEXT),
      HOOK(GetDescriptorSetLayoutBindingOffsetEXT),
      HOOK(GetDescriptorEXT),
      HOOK(BeginCommandBuffer),
      HOOK(CmdExecuteCommands),
      HOOK(CmdBindDescriptorBuffersEXT),
      HOOK(CmdSetDescriptorBufferOffsetsEXT),
      HOOK(CmdSetDescriptorBufferOffsets2EXT),
      HOOK(WriteSamplerDescriptorsEXT),
      HOOK(WriteResourceDescriptorsEXT),
      HOOK(CmdBindSamplerHeapEXT),
      HOOK(CmdBindResourceHeapEXT),
      HOOK(CreateShaderModule),
  };
  return isWide() ? kHooks : std::span<const Hook>();
}

}  // namespace discrete
