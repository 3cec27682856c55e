// A stream is a renderer reduced to its Vulkan calls.
#pragma once

#include <memory>

#include "tests/support/gpu.h"

namespace pushtrace::bench {

struct Size {
  uint32_t objects = 0;
  uint32_t threads = 1;
};

class Stream {
 public:
  virtual ~Stream() = default;

  // The game's own work before a frame, which is not timed.
  virtual void update(uint32_t /*frame*/) {}
  // Records a share of the frame. Each thread calls this once, at the same time as the others.
  virtual void record(uint32_t thread, uint32_t frame) = 0;
  // Returns the frame's draws.
  virtual size_t submit() = 0;
};

enum class CityStyle : uint8_t { kPrimaries, kSecondaries, kPushData };

std::unique_ptr<Stream> makeCity(Size size, CityStyle style);
std::unique_ptr<Stream> makeStorm(Size size, bool writesMappedMemory);
std::unique_ptr<Stream> makeCompute(Size size);
std::unique_ptr<Stream> makeIdle(uint32_t mebibytes, uint32_t blockMebibytes);
std::unique_ptr<Stream> makeBindless(Size size);

template <class T>
std::span<const T> shareOf(const std::vector<T>& all, size_t part, size_t parts) {
  const size_t first = all.size() * part / parts;
  return std::span(all).subspan(first, all.size() * (part + 1) / parts - first);
}

inline constexpr VkShaderStageFlags kGraphicsStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;

// One descriptor set whose dynamic offset selects among slices of a storage buffer.
class Slices {
 public:
  static constexpr uint32_t kCount = 256;

  explicit Slices(test::Gpu& gpu) : layout(gpu.setLayout({{0, kType, 1, VK_SHADER_STAGE_ALL}})) {
    set_ = gpu.descriptorSet(layout);
    const test::Buffer buffer = gpu.buffer(VkDeviceSize{kCount} * kBytes, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    gpu.writeBuffer(set_, 0, kType, {buffer.handle, 0, kBytes});
  }

  void bind(VkCommandBuffer commands, VkPipelineBindPoint point, VkPipelineLayout through, uint32_t slice) const {
    const uint32_t offset = slice % kCount * kBytes;
    vkCmdBindDescriptorSets(commands, point, through, 0, 1, &set_, 1, &offset);
  }

  VkDescriptorSetLayout layout;

 private:
  static constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
  static constexpr uint32_t kBytes = 256;

  VkDescriptorSet set_ = VK_NULL_HANDLE;
};

}  // namespace pushtrace::bench
