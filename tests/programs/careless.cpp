// Makes one assumption that holds on lavapipe and not on a discrete GPU, as a careless replayer would.
//
// usage: careless MISTAKE
#include <map>

#include "tests/support/gpu.h"

namespace {

using namespace pushtrace::test;

void bindBuffer(Gpu& gpu, uint32_t memoryType, VkDeviceSize memorySize, VkDeviceSize offset) {
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 64, VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  VkBuffer buffer = VK_NULL_HANDLE;
  check(vkCreateBuffer(gpu.device, &info, nullptr, &buffer));
  VkDeviceMemory memory = gpu.allocate({memorySize, 1, 1U << memoryType}, 0);
  check(vkBindBufferMemory(gpu.device, gpu.own(buffer, vkDestroyBuffer), memory, offset));
}

void mapFirstType(Gpu& gpu) {
  void* data = nullptr;
  check(vkMapMemory(gpu.device, gpu.allocate({64, 1, 1}, 0), 0, 64, 0, &data));
}

void flushOneLine(Gpu& gpu) {
  VkDeviceMemory memory = gpu.buffer(1024, VK_BUFFER_USAGE_TRANSFER_SRC_BIT).memory;
  const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory, 64, 64};
  check(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
}

void submitFromFirstFamily(Gpu& gpu) {
  VkCommandBuffer commands = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_PRIMARY, 0);
  begin(commands);
  check(vkEndCommandBuffer(commands));
  gpu.submitAndWait({&commands, 1});
}

void describeAtSmallOffset(Gpu& gpu) {
  constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER;
  VkDescriptorSet set = gpu.descriptorSet(gpu.setLayout({{0, kType, 1, VK_SHADER_STAGE_ALL}}));
  gpu.writeBuffer(set, 0, kType, {gpu.buffer(128, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT).handle, 64, 64});
}

uint32_t lastType(const Gpu& gpu) { return gpu.memory.memoryTypeCount - 1; }

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, void (*)(Gpu&)> mistakes{
      {"memory-type", [](Gpu& gpu) { bindBuffer(gpu, 0, 4096, 0); }},
      {"alignment", [](Gpu& gpu) { bindBuffer(gpu, lastType(gpu), 4096, 256); }},
      {"size", [](Gpu& gpu) { bindBuffer(gpu, lastType(gpu), 256, 0); }},
      {"mapping", mapFirstType},
      {"atom", flushOneLine},
      {"family", submitFromFirstFamily},
      {"descriptor-offset", describeAtSmallOffset},
      {"format",
       [](Gpu& gpu) {
         gpu.image(VK_FORMAT_B8G8R8A8_UNORM, {4, 4}, VK_IMAGE_USAGE_SAMPLED_BIT);
       }},
      {"dedicated",
       [](Gpu& gpu) {
         gpu.image(VK_FORMAT_R8G8B8A8_UNORM, {4, 4}, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
       }},
      {"pool",
       [](Gpu& gpu) {
         gpu.descriptorSet(gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLER, 17, VK_SHADER_STAGE_ALL}}));
       }},
  };
  if (argc != 2 || !mistakes.contains(argv[1])) fail("usage: careless MISTAKE");
  Gpu gpu;
  mistakes.at(argv[1])(gpu);
  return 0;
}
