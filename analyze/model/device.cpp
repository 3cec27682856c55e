#include "analyze/model/device.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "proto/codec/structs.h"

namespace pushtrace::analyze {
namespace {

constexpr uint64_t kBufferBytes = sizeof(Buffer) + 6 * kNodeBytes;  // with a name
constexpr size_t kMostDestroyedBuffers = 1024;

template <class Features>
bool enabled(const VkDeviceCreateInfo& info, VkStructureType type, VkBool32 Features::*feature) {
  const auto* features = proto::findInChain<Features>(info.pNext, type);
  return features && features->*feature != VK_FALSE;
}

int sizeBits(const Buffer& buffer) { return std::min<int>(std::bit_width(buffer.size), 63); }

}  // namespace

std::string Buffer::textOf(uint64_t inside) const {
  const std::string title = name.empty() ? fmt::format("buffer {}", number) : fmt::format("buffer \"{}\"", name);
  return fmt::format("{} + {}", title, inside - address);
}

void AddressSpace::create(uint64_t handle, uint64_t size, uint64_t number) {
  noteRecorded();
  // A driver may return one handle for two buffers, and then it is not known which of them a later call means.
  missedAny_ |= live_.contains(handle);
  if (live_.try_emplace(handle, Buffer{.number = number, .size = size}).second) budget_.spend(kBufferBytes);
}

void AddressSpace::locate(uint64_t handle, uint64_t address) {
  const auto found = live_.find(handle);
  missedAny_ |= found == live_.end();
  if (found == live_.end() || found->second.address != 0 || address == 0) return;
  found->second.address = address;
  bySizeBits_[sizeBits(found->second)].emplace(address, &found->second);
}

void AddressSpace::name(uint64_t handle, std::string name) {
  if (const auto found = live_.find(handle); found != live_.end()) found->second.name = std::move(name);
}

void AddressSpace::destroy(uint64_t handle, uint64_t frame) {
  const auto found = live_.find(handle);
  if (found == live_.end()) return;
  if (const Buffer& buffer = found->second; buffer.address != 0) {
    Index& index = bySizeBits_[sizeBits(buffer)];
    auto entry = index.lower_bound(buffer.address);
    while (entry->second != &buffer) ++entry;
    index.erase(entry);
    if (destroyed_.size() == kMostDestroyedBuffers) destroyed_.pop_back();
    destroyed_.emplace_front(buffer).destroyedInFrame = frame;
  }
  latestFound_ = nullptr;
  live_.erase(found);
  budget_.refund(kBufferBytes);
}

const Buffer* AddressSpace::findLive(uint64_t address) const {
  if (latestFound_ && latestFound_->holds(address)) return latestFound_;
  for (const auto& [bits, index] : bySizeBits_) {
    for (auto entry = std::make_reverse_iterator(index.upper_bound(address));
         entry != index.rend() && (address - entry->first) >> bits == 0; ++entry) {
      if (entry->second->holds(address)) return latestFound_ = entry->second;
    }
  }
  return nullptr;
}

const Buffer* AddressSpace::findDestroyed(uint64_t address) const {
  const auto found = std::ranges::find_if(destroyed_, [&](const Buffer& buffer) { return buffer.holds(address); });
  return found == destroyed_.end() ? nullptr : &*found;
}

void Device::noteEnabled(const VkDeviceCreateInfo& info) {
  maintenance4 = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
                         &VkPhysicalDeviceVulkan13Features::maintenance4) ||
                 enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES,
                         &VkPhysicalDeviceMaintenance4Features::maintenance4);
  storagePushConstant8 = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                 &VkPhysicalDeviceVulkan12Features::storagePushConstant8) ||
                         enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES,
                                 &VkPhysicalDevice8BitStorageFeatures::storagePushConstant8);
  storagePushConstant16 = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES,
                                  &VkPhysicalDeviceVulkan11Features::storagePushConstant16) ||
                          enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES,
                                  &VkPhysicalDevice16BitStorageFeatures::storagePushConstant16);
  inheritsState = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COMMAND_BUFFER_INHERITANCE_FEATURES_NV,
                          &VkPhysicalDeviceCommandBufferInheritanceFeaturesNV::commandBufferInheritance);
  dynamicPipelineLayout = enabled(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PER_STAGE_DESCRIPTOR_SET_FEATURES_NV,
                                  &VkPhysicalDevicePerStageDescriptorSetFeaturesNV::dynamicPipelineLayout);
  constexpr uint32_t kMostExtensions = 2048;
  for (const char* extension :
       proto::elements(info.ppEnabledExtensionNames, std::min(info.enabledExtensionCount, kMostExtensions))) {
    noteUnrecorded(extensions.emplace_back(nameFrom(extension)));
  }
  // The first release's traces lack that feature's struct, and its extension is then the only sign of it.
  dynamicPipelineLayout |= std::ranges::count(extensions, VK_NV_PER_STAGE_DESCRIPTOR_SET_EXTENSION_NAME) != 0 &&
                           !proto::findInChain<VkPhysicalDevicePerStageDescriptorSetFeaturesNV>(
                               info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PER_STAGE_DESCRIPTOR_SET_FEATURES_NV);
}

void Device::noteProperties(const VkPhysicalDeviceProperties& properties) {
  constexpr uint32_t kLeastPushConstantsSize = 128;
  name.assign(properties.deviceName, strnlen(properties.deviceName, sizeof properties.deviceName));
  apiVersion = properties.apiVersion;
  driverVersion = properties.driverVersion;
  vendorId = properties.vendorID;
  pushLimit = std::max(properties.limits.maxPushConstantsSize, kLeastPushConstantsSize);
}

void Device::notePushLimits(const proto::args::DescribePushLimits& limits) {
  const auto banks = [](uint32_t reported) { return reported == 0 ? kMaxNvBanks : std::min(reported, kMaxNvBanks); };
  pushDataLimit = std::clamp<uint64_t>(limits.maxPushDataSize, kLeastPushDataSize, uint64_t{1} << 31U);
  constantBanks = {banks(limits.maxGraphicsPushConstantBanks), banks(limits.maxComputePushConstantBanks)};
  dataBanks = {banks(limits.maxGraphicsPushDataBanks), banks(limits.maxComputePushDataBanks)};
  // A layer that writes this record also records buffers, and the commands of those two extensions.
  buffers->noteRecorded();
  unseenWriter.clear();
  for (const std::string& extension : extensions) {
    if (extension != VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME && extension != VK_NV_PUSH_CONSTANT_BANK_EXTENSION_NAME)
      noteUnrecorded(extension);
  }
}

// Nothing but the name is known of it.
void Device::noteUnrecorded(std::string_view what) {
  constexpr std::array<std::string_view, 6> kSigns = {"descriptor_heap", "push_constant", "push_data",
                                                      "PushConstant",    "PushData",      "HeapEXT"};
  if (std::ranges::any_of(kSigns, [&](std::string_view sign) { return what.find(sign) != std::string_view::npos; }))
    unseenWriter = what;
}

}  // namespace pushtrace::analyze
