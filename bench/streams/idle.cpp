// Much mapped memory that is left alone, as a level's or a model's data is. A frame is one submit, after the host has
// written one uniform block to a ring.
#include <cstring>

#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

class Idle : public Stream {
 public:
  Idle(uint32_t mebibytes, uint32_t blockMebibytes) {
    for (uint32_t mapped = 0; mapped < mebibytes; mapped += blockMebibytes) {
      const VkDeviceSize size = VkDeviceSize{std::min(blockMebibytes, mebibytes - mapped)} << 20U;
      ring_ = static_cast<char*>(gpu_.buffer(size, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT).data);
    }
    test::begin(commands_);
    test::check(vkEndCommandBuffer(commands_));
    // A capture reads all new memory at its first submits, which is no part of a submit's cost.
    for (int i = 0; i < 4; ++i) gpu_.submitAndWait({&commands_, 1});
  }

  void record(uint32_t thread, uint32_t frame) override {
    constexpr uint32_t kBlockBytes = 256;
    constexpr uint32_t kRingBytes = 1 << 20;
    if (thread == 0)
      std::memset(ring_ + frame * kBlockBytes % kRingBytes, static_cast<int>(frame % 255 + 1), kBlockBytes);
  }

  size_t submit() override {
    gpu_.submitAndWait({&commands_, 1});
    return 1;
  }

 private:
  test::Gpu gpu_;
  VkCommandBuffer commands_ = gpu_.commandBuffer();
  char* ring_ = nullptr;
};

}  // namespace

std::unique_ptr<Stream> makeIdle(uint32_t mebibytes, uint32_t blockMebibytes) {
  return std::make_unique<Idle>(mebibytes, blockMebibytes);
}

}  // namespace pushtrace::bench
