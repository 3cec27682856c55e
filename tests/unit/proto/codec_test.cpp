#include "proto/codec/footprint.h"
#include "proto/codec/structs.h"
#include "proto/trace/call_cursor.h"
#include "proto/trace/records.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

template <class T>
const T* garbage() {
  return reinterpret_cast<const T*>(uintptr_t{0x10});
}

struct RoundTrip {
  template <class Args>
  Args& operator()(const Args& arguments, const Scope& scope = {}) {
    bytes.clear();
    encodeCall(bytes, Args::kId, &arguments, scope);
    return decoder.decode<Args>(parseCall(bytes.bytes()));
  }

  Buffer bytes;
  Decoder decoder;
};

TEST_CASE("a chain keeps its order and loses only what is unknown") {
  struct Witness : EncodingContext {
    SubpassUse subpass(VkRenderPass /*renderPass*/, uint32_t /*index*/) override { return {}; }
    void omitted(VkStructureType type) override { types.push_back(type); }
    std::vector<VkStructureType> types;
  } witness;
  const VkMemoryPriorityAllocateInfoEXT last{VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT, nullptr, -0.0F};
  const VkVideoProfileListInfoKHR unknown{VK_STRUCTURE_TYPE_VIDEO_PROFILE_LIST_INFO_KHR, &last};
  const VkMemoryAllocateFlagsInfo first{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, &unknown, 2};
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &first, 1ULL << 40U};
  RoundTrip roundTrip;
  const auto& back = *roundTrip(args::AllocateMemory{.pAllocateInfo = &info}, {.context = &witness}).pAllocateInfo;
  CHECK(back.allocationSize == 1ULL << 40U);
  const auto* flags = static_cast<const VkMemoryAllocateFlagsInfo*>(back.pNext);
  CHECK(flags->flags == 2);
  const auto* priority = static_cast<const VkMemoryPriorityAllocateInfoEXT*>(flags->pNext);
  CHECK(priority->sType == last.sType);
  CHECK(load<uint32_t>(&priority->priority) == 0x80000000);
  CHECK(priority->pNext == nullptr);
  CHECK(witness.types == std::vector{unknown.sType});
}

TEST_CASE("pointers that Vulkan ignores are not followed") {
  RoundTrip roundTrip;
  const VkDescriptorBufferInfo buffer{VK_NULL_HANDLE, 16, 32};
  VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                             nullptr,
                             {},
                             0,
                             0,
                             1,
                             VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                             garbage<VkDescriptorImageInfo>(),
                             &buffer,
                             garbage<VkBufferView>()};
  write = *roundTrip(args::UpdateDescriptorSets{nullptr, 1, &write}).pDescriptorWrites;
  CHECK(write.pImageInfo == nullptr);
  CHECK(write.pBufferInfo->range == 32);

  const VkPipelineRasterizationStateCreateInfo discard{.rasterizerDiscardEnable = VK_TRUE};
  VkGraphicsPipelineCreateInfo pipeline{.pTessellationState = garbage<VkPipelineTessellationStateCreateInfo>(),
                                        .pViewportState = garbage<VkPipelineViewportStateCreateInfo>(),
                                        .pRasterizationState = &discard,
                                        .pMultisampleState = garbage<VkPipelineMultisampleStateCreateInfo>(),
                                        .pDepthStencilState = garbage<VkPipelineDepthStencilStateCreateInfo>(),
                                        .pColorBlendState = garbage<VkPipelineColorBlendStateCreateInfo>()};
  pipeline = *roundTrip(args::CreateGraphicsPipelines{.createInfoCount = 1, .pCreateInfos = &pipeline}).pCreateInfos;
  CHECK(pipeline.pViewportState == nullptr);
  CHECK(pipeline.pRasterizationState->rasterizerDiscardEnable == VK_TRUE);

  const auto& push = roundTrip(args::CmdPushConstants{.size = 0xFFFFFFFC, .pValues = garbage<char>()});
  CHECK(push.size == 0xFFFFFFFC);
  CHECK(push.pValues == nullptr);
}

TEST_CASE("a strided array is packed") {
  const std::array<uint32_t, 6> spread = {1, 2, 99, 3, 4, 99};
  RoundTrip roundTrip;
  const auto& back = roundTrip(args::CmdDrawMultiEXT{
      .drawCount = 2, .pVertexInfo = reinterpret_cast<const VkMultiDrawInfoEXT*>(spread.data()), .stride = 12});
  CHECK(back.stride == sizeof(VkMultiDrawInfoEXT));
  CHECK(back.pVertexInfo[1].firstVertex == 3);
}

TEST_CASE("the decoder refuses what a driver would misread") {
  Decoder decoder;
  Buffer bytes;
  SECTION("fewer elements than the count") {
    bytes.fixed32Field(2, 1000);
    bytes.fixed64Field(3, 7);
    CHECK_THROWS_WITH(decoder.decode({CallId::kResetFences, bytes.bytes()}),
                      ContainsSubstring("vkResetFences::pFences"));
  }
  SECTION("another member of a union than its selector names") {
    bytes.messageField(2, [&] { bytes.bytesField(4, {}); });
    CHECK_THROWS_WITH(decoder.decode({CallId::kCreateIndirectExecutionSetEXT, bytes.bytes()}),
                      ContainsSubstring("selector"));
  }
  SECTION("chains inside chains") {
    const uint32_t link = findStruct(VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO)->chainNumber;
    const std::function<void(int)> nest = [&](int depth) {
      if (depth > 0) bytes.messageField(1, [&] { bytes.messageField(link, [&] { nest(depth - 1); }); });
    };
    bytes.messageField(2, [&] { nest(1000); });
    CHECK_THROWS_WITH(decoder.decode({CallId::kAllocateMemory, bytes.bytes()}), ContainsSubstring("limit of 16"));
  }
}

TEST_CASE("requireComplete names a missing pointer or handle") {
  Scope scope;
  const auto device = handleFrom<VkDevice>(1);
  const VkFence none = VK_NULL_HANDLE;
  const Message& message = *findCall(CallId::kResetFences)->arguments;
  for (const args::ResetFences call : {args::ResetFences{device, 1, nullptr}, args::ResetFences{device, 1, &none}}) {
    CHECK_THROWS_WITH(requireComplete(message, &call, scope), "vkResetFences::pFences is missing");
  }
}

TEST_CASE("a copy's footprint follows blocks, aspects and pitches") {
  const VkImageSubresourceLayers colour{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 2};
  CHECK(copyFootprint(VK_FORMAT_R8G8B8A8_UNORM, colour, {3, 2, 1}, 4, 0).totalBytes == 32 + 16 + 12);
  CHECK(copyFootprint(VK_FORMAT_BC1_RGB_UNORM_BLOCK, colour, {5, 5, 1}, 0, 0).totalBytes == 2 * 4 * 8);
  CHECK(copiedBlockBytes(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT) == 4);
  CHECK(copiedBlockBytes(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM, VK_IMAGE_ASPECT_PLANE_1_BIT) == 2);
  CHECK(copyFootprint(VK_FORMAT_R8G8B8A8_UNORM, colour, {~0U, ~0U, ~0U}, 0, 0).totalBytes > 1ULL << 60U);
}

}  // namespace
}  // namespace pushtrace::proto
