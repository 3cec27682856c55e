// How a driver lays out a descriptor set in a descriptor buffer, and the way from one driver's layout to another's.
#pragma once

#include <functional>

#include "replay/portability/descriptor_catalog.h"

namespace pushtrace::replay::pixels {

// One device's. All is 0 for an extension that it lacks.
struct DescriptorSizes {
  VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
  VkPhysicalDeviceDescriptorBufferPropertiesEXT buffers{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
  bool robust = false;  // robustBufferAccess is on

  [[nodiscard]] VkDeviceSize inBuffer(VkDescriptorType type) const;
  [[nodiscard]] VkDeviceSize alignmentInHeap(VkDescriptorType type) const;  // at least 1
};

// What the program said of a binding.
struct SetBinding {
  VkDescriptorSetLayoutBinding info;  // without its samplers
  VkDescriptorBindingFlags flags = 0;
  std::vector<VkDescriptorType> mutableTypes;
};

struct SetShape {
  struct Binding {
    VkDescriptorType type;
    uint32_t count;
    bool variableCount;
    VkDeviceSize offset;
    VkDeviceSize stride;
    // Not 0 if combined image samplers lie as an array of images and then one of samplers: the image's part of
    // `stride`.
    VkDeviceSize imagePart = 0;

    bool operator==(const Binding&) const = default;
  };

  SetShape() = default;
  // `offsets` has one element for each binding.
  SetShape(std::span<const SetBinding> described, const DescriptorSizes& sizes, VkDeviceSize size,
           std::span<const VkDeviceSize> offsets);
  // Asks the driver.
  static SetShape of(VkDevice device, VkDescriptorSetLayout layout, std::span<const SetBinding> described,
                     const DescriptorSizes& sizes);

  bool operator==(const SetShape&) const = default;

  VkDeviceSize size = 0;
  std::vector<Binding> bindings;
};

// By how much the distances between captured sets must grow for the replay's sets not to overlap.
VkDeviceSize scaleBetween(const SetShape& captured, const SetShape& replayed);

// Copies bytes that are no descriptors.
using DataCopier = std::function<void(ByteSpan from, uint8_t* to)>;

struct SetTranslation {
  const DescriptorCatalog& catalog;
  const SetShape& captured;
  const SetShape& replayed;
  ByteSpan source;            // from the set's start; what lies past its end is left out
  std::span<uint8_t> target;  // likewise

  // What run() has come across.
  std::vector<FoundDescriptor> found;
  std::optional<uint64_t> firstUnknown;  // the offset of bytes that should be a descriptor and are no known one

  // Writes the replay's descriptors for all that overlap `changed`. One that stays the same is never anything else
  // meanwhile, so the device may be reading it.
  void run(Interval changed, const DataCopier& copyData);

 private:
  void translateElement(const SetShape::Binding& from, const SetShape::Binding& to, uint64_t index);
};

}  // namespace pushtrace::replay::pixels
