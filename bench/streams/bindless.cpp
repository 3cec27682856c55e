// One array of storage descriptors, as large as asked for. A frame rewrites a hundred of them and submits one dispatch
// that may store through any. Most lead to the device's own memory, and one in eight to a small mapped buffer.
#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

test::GpuOptions withRuntimeArrays() {
  test::GpuOptions options;
  options.features.v12.runtimeDescriptorArray = VK_TRUE;
  return options;
}

class Bindless : public Stream {
 public:
  explicit Bindless(Size size) : count_(size.objects) {
    const VkDescriptorPoolSize all{kType, count_};
    const VkDescriptorPoolCreateInfo pool{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &all};
    VkDescriptorSetAllocateInfo wanted{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, {}, 1, &setLayout_};
    test::check(vkCreateDescriptorPool(gpu_.device, &pool, nullptr, &wanted.descriptorPool));
    gpu_.own(wanted.descriptorPool, vkDestroyDescriptorPool);
    test::check(vkAllocateDescriptorSets(gpu_.device, &wanted, &set_));
    for (uint32_t first = 0; first < count_; first += kPerFrame) write(first, 0);
  }

  void record(uint32_t thread, uint32_t frame) override {
    if (thread != 0) return;
    write(frame * 7919 % count_, frame);
    test::begin(commands_);
    vkCmdBindPipeline(commands_, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
    vkCmdBindDescriptorSets(commands_, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, 0, 1, &set_, 0, nullptr);
    const uint32_t which = frame % count_;
    vkCmdPushConstants(commands_, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof which, &which);
    vkCmdDispatch(commands_, 1, 1, 1);
    test::check(vkEndCommandBuffer(commands_));
  }

  size_t submit() override {
    gpu_.submitAndWait({&commands_, 1});
    return 1;
  }

 private:
  static constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
  static constexpr uint32_t kPerFrame = 100;
  static constexpr VkDeviceSize kSlice = 256;

  void write(uint32_t first, uint32_t salt) const {
    std::vector<VkDescriptorBufferInfo> ranges;
    for (uint32_t i = first; i < std::min(first + kPerFrame, count_); ++i) {
      const test::Buffer& buffer = i % 8 == 0 ? mapped_ : local_;
      ranges.push_back({buffer.handle, (i / 8 + salt) * kSlice % buffer.size, kSlice / 2});
    }
    const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     nullptr,
                                     set_,
                                     0,
                                     first,
                                     static_cast<uint32_t>(ranges.size()),
                                     kType,
                                     nullptr,
                                     ranges.data()};
    vkUpdateDescriptorSets(gpu_.device, 1, &write, 0, nullptr);
  }

  uint32_t count_;
  test::Gpu gpu_{withRuntimeArrays()};
  test::Buffer local_ =
      gpu_.buffer(32U << 20U, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  test::Buffer mapped_ = gpu_.buffer(32U << 10U, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
  VkDescriptorSetLayout setLayout_ = gpu_.setLayout({{0, kType, count_, VK_SHADER_STAGE_COMPUTE_BIT}});
  VkDescriptorSet set_ = VK_NULL_HANDLE;
  VkPipelineLayout layout_ = gpu_.pipelineLayout({setLayout_}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 4}});
  VkPipeline pipeline_ = gpu_.computePipeline(layout_, gpu_.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 450
    #extension GL_EXT_nonuniform_qualifier : require
    layout(push_constant) uniform Push { uint which; };
    layout(binding = 0) buffer Slice { uint word; } slices[];
    void main() { slices[which].word = which; })"));
  VkCommandBuffer commands_ = gpu_.commandBuffer();
};

}  // namespace

std::unique_ptr<Stream> makeBindless(Size size) { return std::make_unique<Bindless>(size); }

}  // namespace pushtrace::bench
