// Asks every query about everything that any extension could have added, and prints what gets an answer.
#include <algorithm>
#include <cstdio>
#include <iostream>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// The values that extensions can give an enum, and some that none has yet.
void forEachExtensionValue(uint32_t perExtension, const std::function<void(int32_t)>& visit) {
  constexpr uint32_t kExtensions = 760;
  for (uint32_t i = 0; i < kExtensions * perExtension; ++i) {
    visit(static_cast<int32_t>(1'000'000'000 + i / perExtension * 1000 + i % perExtension));
  }
}

void print(const char* kind, uint64_t value) {
  if (value != 0) std::printf("%s %llu\n", kind, static_cast<unsigned long long>(value));
}

// Chains a zeroed struct of each type to the answer, and prints the types whose bytes change.
template <class Answer>
void printAnsweredStructs(VkStructureType answerType, const std::function<void(Answer*)>& query) {
  struct {
    VkBaseOutStructure header;
    std::array<uint64_t, 256> rest;
  } link{};
  forEachExtensionValue(6, [&](int32_t type) {
    link = {{static_cast<VkStructureType>(type)}};
    Answer answer{answerType, &link};
    query(&answer);
    if (link.rest != decltype(link.rest){}) print("VkStructureType", type);
  });
}

void printFormats(VkPhysicalDevice gpu) {
  const auto printFormat = [&](int32_t value) {
    const auto format = static_cast<VkFormat>(value);
    VkFormatProperties3 wide{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3};
    VkFormatProperties2 chained{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_2, &wide};
    VkFormatProperties plain{};
    vkGetPhysicalDeviceFormatProperties(gpu, format, &plain);
    vkGetPhysicalDeviceFormatProperties2(gpu, format, &chained);
    const auto all = [](const auto& each) {
      return each.linearTilingFeatures | each.optimalTilingFeatures | each.bufferFeatures;
    };
    print("VkFormatFeatureFlagBits", all(plain) | all(chained.formatProperties));
    print("VkFormatFeatureFlagBits2", all(wide));
    if ((all(plain) | all(chained.formatProperties) | all(wide)) != 0) print("VkFormat", value);
  };
  for (int32_t core = 1; core <= VK_FORMAT_ASTC_12x12_SRGB_BLOCK; ++core) printFormat(core);
  forEachExtensionValue(1, printFormat);
}

// True if either form of the query allows it.
bool allowsImage(VkPhysicalDevice gpu, VkImageTiling tiling, VkImageUsageFlags usage, VkImageCreateFlags flags) {
  const VkPhysicalDeviceImageFormatInfo2 info{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGE_FORMAT_INFO_2,
                                              nullptr,
                                              kGridFormat,
                                              VK_IMAGE_TYPE_2D,
                                              tiling,
                                              usage,
                                              flags};
  VkImageFormatProperties2 answer{VK_STRUCTURE_TYPE_IMAGE_FORMAT_PROPERTIES_2};
  return vkGetPhysicalDeviceImageFormatProperties2(gpu, &info, &answer) == VK_SUCCESS ||
         vkGetPhysicalDeviceImageFormatProperties(gpu, info.format, info.type, tiling, usage, flags,
                                                  &answer.imageFormatProperties) == VK_SUCCESS;
}

void printHandleTypes(VkPhysicalDevice gpu, uint32_t bit) {
  const auto printMemory = [&](const VkExternalMemoryProperties& answer) {
    print("VkExternalMemoryHandleTypeFlagBits", (answer.externalMemoryFeatures != 0 ? bit : 0) |
                                                    answer.compatibleHandleTypes |
                                                    answer.exportFromImportedHandleTypes);
  };
  const auto memoryType = static_cast<VkExternalMemoryHandleTypeFlagBits>(bit);
  const VkPhysicalDeviceExternalBufferInfo buffer{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_BUFFER_INFO, nullptr, 0,
                                                  kDataUsage, memoryType};
  VkExternalBufferProperties ofBuffer{VK_STRUCTURE_TYPE_EXTERNAL_BUFFER_PROPERTIES};
  vkGetPhysicalDeviceExternalBufferProperties(gpu, &buffer, &ofBuffer);
  printMemory(ofBuffer.externalMemoryProperties);

  const VkPhysicalDeviceExternalImageFormatInfo handle{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO,
                                                       nullptr, memoryType};
  const VkPhysicalDeviceImageFormatInfo2 image{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGE_FORMAT_INFO_2,
                                               &handle,
                                               kGridFormat,
                                               VK_IMAGE_TYPE_2D,
                                               VK_IMAGE_TILING_OPTIMAL,
                                               kTextureUsage};
  VkExternalImageFormatProperties ofImage{VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES};
  VkImageFormatProperties2 answer{VK_STRUCTURE_TYPE_IMAGE_FORMAT_PROPERTIES_2, &ofImage};
  if (vkGetPhysicalDeviceImageFormatProperties2(gpu, &image, &answer) == VK_SUCCESS) {
    print("VkExternalMemoryHandleTypeFlagBits", bit);
    printMemory(ofImage.externalMemoryProperties);
  }

  const VkPhysicalDeviceExternalSemaphoreInfo semaphore{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_SEMAPHORE_INFO,
                                                        nullptr,
                                                        static_cast<VkExternalSemaphoreHandleTypeFlagBits>(bit)};
  VkExternalSemaphoreProperties ofSemaphore{VK_STRUCTURE_TYPE_EXTERNAL_SEMAPHORE_PROPERTIES};
  vkGetPhysicalDeviceExternalSemaphoreProperties(gpu, &semaphore, &ofSemaphore);
  print("VkExternalSemaphoreHandleTypeFlagBits", (ofSemaphore.externalSemaphoreFeatures != 0 ? bit : 0) |
                                                     ofSemaphore.compatibleHandleTypes |
                                                     ofSemaphore.exportFromImportedHandleTypes);

  const VkPhysicalDeviceExternalFenceInfo fenceInfo{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_FENCE_INFO, nullptr,
                                                    static_cast<VkExternalFenceHandleTypeFlagBits>(bit)};
  VkExternalFenceProperties ofFence{VK_STRUCTURE_TYPE_EXTERNAL_FENCE_PROPERTIES};
  vkGetPhysicalDeviceExternalFenceProperties(gpu, &fenceInfo, &ofFence);
  print("VkExternalFenceHandleTypeFlagBits", (ofFence.externalFenceFeatures != 0 ? bit : 0) |
                                                 ofFence.compatibleHandleTypes | ofFence.exportFromImportedHandleTypes);
}

// The names of the commands to look for come on standard input.
SCENE(WalkQueries) {
  const Gpu device;
  VkPhysicalDevice gpu = device.physical;
  printAnsweredStructs<VkPhysicalDeviceFeatures2>(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                                  [&](auto* answer) { vkGetPhysicalDeviceFeatures2(gpu, answer); });
  printAnsweredStructs<VkPhysicalDeviceProperties2>(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
                                                    [&](auto* answer) { vkGetPhysicalDeviceProperties2(gpu, answer); });
  printAnsweredStructs<VkFormatProperties2>(VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_2, [&](auto* answer) {
    vkGetPhysicalDeviceFormatProperties2(gpu, kGridFormat, answer);
  });
  std::vector<VkQueueFamilyProperties2> families(device.families.size(), {VK_STRUCTURE_TYPE_QUEUE_FAMILY_PROPERTIES_2});
  printAnsweredStructs<VkQueueFamilyProperties2>(VK_STRUCTURE_TYPE_QUEUE_FAMILY_PROPERTIES_2, [&](auto* answer) {
    auto count = static_cast<uint32_t>(families.size());
    families.back() = *answer;
    vkGetPhysicalDeviceQueueFamilyProperties2(gpu, &count, families.data());
  });
  for (size_t i = 0; i < families.size(); ++i) {
    print("VkQueueFlagBits", device.families[i].queueFlags | families[i].queueFamilyProperties.queueFlags);
  }
  printFormats(gpu);
  if (allowsImage(gpu, VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT, kTextureUsage, 0))
    print("VkImageTiling", VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT);
  for (uint32_t bit = 1; bit != 1U << 31U; bit <<= 1U) {
    if (allowsImage(gpu, VK_IMAGE_TILING_OPTIMAL, bit, 0)) print("VkImageUsageFlagBits", bit);
    if (allowsImage(gpu, VK_IMAGE_TILING_OPTIMAL, kTextureUsage, bit)) print("VkImageCreateFlagBits", bit);
    printHandleTypes(gpu, bit);
  }
  for (std::string name; std::cin >> name;) {
    if (vkGetDeviceProcAddr(device.device, name.c_str())) std::printf("command %s\n", name.c_str());
  }
}

}  // namespace
}  // namespace pushtrace::test
