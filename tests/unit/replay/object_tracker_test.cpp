// What the object tracker lets through to a driver, and what it keeps alive.
#include <unistd.h>

#include "common/error.h"
#include "proto/trace/builder.h"
#include "replay/calls/calls.h"
#include "replay/engine/trace_pass.h"
#include "tests/support/catch.h"

namespace pushtrace::replay::pixels {
namespace {

using proto::handleFrom;

const auto kDevice = handleFrom<VkDevice>(0xD0);
const auto kQueue = handleFrom<VkQueue>(0xE0);
const auto kCommands = handleFrom<VkCommandBuffer>(0xC0);
const auto kMemory = handleFrom<VkDeviceMemory>(0x10);
const auto kBuffer = handleFrom<VkBuffer>(0x10);  // handles of different types may be equal
const auto kSetLayout = handleFrom<VkDescriptorSetLayout>(0x20);
const auto kSet = handleFrom<VkDescriptorSet>(0x30);
const auto kLayout = handleFrom<VkPipelineLayout>(0x40);

// Follows a trace and executes nothing.
class DryRun final : public TracePass {
 public:
  DryRun() : TracePass(callTables().track) {}

  std::weak_ptr<Object> buffer;
  std::vector<DescriptorKey> written;

 private:
  void onCall(DecodedCall& decoded) override {
    if (decoded.info->id == args::CreateBuffer::kId) buffer = decoded.created.front()->weak_from_this();
    for (const WrittenDescriptor& each : decoded.written) written.push_back(each.key);
  }
  void onCommands(DecodedCall& /*decoded*/, const proto::Record& record) override {
    forEachCommand(record, [this](proto::CallId id, ByteSpan arguments) { tracker().command(id, arguments); });
  }
};

// A device with a 256-byte buffer, a set of two bindings of two dynamic buffers each, and a begun command buffer.
struct Scene {
  Scene() {
    addDevice(kDevice);
    addBuffer();
    addSet();
    beginCommands(kDevice, kCommands);
  }

  void beginCommands(VkDevice device, VkCommandBuffer commands) {
    VkCommandPool pool = handleFrom<VkCommandPool>(0x50);
    const VkCommandPoolCreateInfo poolInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
    trace.add(args::CreateCommandPool{device, &poolInfo, nullptr, &pool});
    const VkCommandBufferAllocateInfo allocate{.commandPool = pool, .commandBufferCount = 1};
    trace.add(args::AllocateCommandBuffers{device, &allocate, &commands});
    const VkCommandBufferBeginInfo begin{};
    trace.add(args::BeginCommandBuffer{commands, &begin});
  }

  void addDevice(VkDevice device) {
    const VkDeviceCreateInfo info{};
    trace.add(args::CreateDevice{handleFrom<VkPhysicalDevice>(2), &info, nullptr, &device});
    const VkPhysicalDeviceProperties properties{.limits = {.maxPushConstantsSize = 128}};
    const VkPhysicalDeviceMemoryProperties memory{.memoryTypeCount = 1};
    const VkQueueFamilyProperties family{};
    trace.add(args::DescribeDevice{device, handleFrom<VkInstance>(1), 0, &properties, &memory, 1, &family});
    trace.add(args::GetDeviceQueue{device, 0, 0, edit(&kQueue)});
  }

  void addBuffer() {
    const VkMemoryAllocateInfo allocate{.allocationSize = 1024};
    trace.add(args::AllocateMemory{kDevice, &allocate, nullptr, edit(&kMemory)});
    const VkBufferCreateInfo info{.size = 256};
    trace.add(args::CreateBuffer{kDevice, &info, nullptr, edit(&kBuffer)});
    trace.add(args::BindBufferMemory{kDevice, kBuffer, kMemory, 768});
  }

  void addSet() {
    const VkDescriptorSetLayoutBinding bindings[] = {{5, kType, 2}, {1, kType, 2}};
    const VkDescriptorSetLayoutCreateInfo info{.bindingCount = 2, .pBindings = bindings};
    trace.add(args::CreateDescriptorSetLayout{kDevice, &info, nullptr, edit(&kSetLayout)});
    const VkPipelineLayoutCreateInfo layout{.setLayoutCount = 1, .pSetLayouts = &kSetLayout};
    trace.add(args::CreatePipelineLayout{kDevice, &layout, nullptr, edit(&kLayout)});
    const VkDescriptorPoolCreateInfo poolInfo{};
    trace.add(args::CreateDescriptorPool{kDevice, &poolInfo, nullptr, &pool});
    const VkDescriptorSetAllocateInfo allocate{
        .descriptorPool = pool, .descriptorSetCount = 1, .pSetLayouts = &kSetLayout};
    trace.add(args::AllocateDescriptorSets{kDevice, &allocate, edit(&kSet)});
  }

  void writeDescriptors(uint32_t binding, uint32_t element, uint32_t count) {
    const std::vector<VkDescriptorBufferInfo> buffers(count, {kBuffer, 0, 64});
    const VkWriteDescriptorSet write{{}, nullptr, kSet, binding, element, count, kType, nullptr, buffers.data()};
    trace.add(args::UpdateDescriptorSets{kDevice, 1, &write});
  }

  void bindSet(std::vector<uint32_t> offsets) {
    trace.add(args::CmdBindDescriptorSets{kCommands, VK_PIPELINE_BIND_POINT_COMPUTE, kLayout, 0, 1, &kSet,
                                          static_cast<uint32_t>(offsets.size()), offsets.data()});
  }

  // The error, or nothing. A fault in a recording counts only once the recording has ended.
  std::string run() {
    trace.add(args::EndCommandBuffer{kCommands});
    const auto path = std::filesystem::temp_directory_path() / ("pushtrace-tracker-" + std::to_string(getpid()));
    trace.write(path);
    std::string error;
    try {
      pass.run({path});
    } catch (const Error& thrown) {
      error = thrown.what();
    }
    std::filesystem::remove(path);
    return error;
  }

  bool refuses(std::string_view reason) {
    const std::string error = run();
    UNSCOPED_INFO(error);
    return error.starts_with("record ") && error.find(reason) != std::string::npos;
  }

  static constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
  VkDescriptorPool pool = handleFrom<VkDescriptorPool>(0x60);
  proto::TraceBuilder trace{true};
  DryRun pass;
};

TEST_CASE_METHOD(Scene, "calls that stay inside their objects pass") {
  trace.add(args::CmdFillBuffer{kCommands, kBuffer, 252, 4});
  trace.add(args::CmdBindIndexBuffer{kCommands, kBuffer, 56, VK_INDEX_TYPE_UINT16});
  trace.add(args::CmdDrawIndexed{kCommands, 60, 1, 40});
  trace.add(args::CmdDrawIndirect{kCommands, kBuffer, 0, 4, 80});
  writeDescriptors(1, 1, 3);
  bindSet({0, 0, 0, 192});
  CHECK(run().empty());
  CHECK(pass.written == std::vector<DescriptorKey>{{1, 1}, {5, 0}, {5, 1}});
}

TEST_CASE_METHOD(Scene, "an error names the record, the call and the object") {
  const VkDebugUtilsObjectNameInfoEXT name{{}, nullptr, VK_OBJECT_TYPE_BUFFER, 0x10, "vertices"};
  trace.add(args::SetDebugUtilsObjectNameEXT{kDevice, &name});
  trace.add(args::CmdFillBuffer{kCommands, kBuffer, 252, 8});
  CHECK(run() ==
        "record 14, vkCmdFillBuffer in VkCommandBuffer 0xc0: VkBuffer 0x10 \"vertices\" has 256 bytes, and the call "
        "asks for 8 from 252 on");
}

TEST_CASE_METHOD(Scene, "counts, sizes and offsets are checked") {
  SECTION("an offset that wraps") {
    const VkBufferCopy region{UINT64_MAX - 3, 0, 8};
    trace.add(args::CmdCopyBuffer{kCommands, kBuffer, kBuffer, 1, &region});
    CHECK(refuses("has 256 bytes"));
  }
  SECTION("an indirect draw's last element") {
    trace.add(args::CmdDrawIndirect{kCommands, kBuffer, 4, 4, 80});
    CHECK(refuses("has 256 bytes"));
  }
  SECTION("indices") {
    trace.add(args::CmdBindIndexBuffer{kCommands, kBuffer, 56, VK_INDEX_TYPE_UINT16});
    trace.add(args::CmdDrawIndexed{kCommands, 61, 1, 40});
    CHECK(refuses("has 100 indices"));
  }
  SECTION("a push") {
    const uint64_t values = 0;
    trace.add(args::CmdPushConstants{kCommands, kLayout, VK_SHADER_STAGE_ALL, 124, sizeof values, &values});
    CHECK(refuses("has 128 bytes of push constants"));
  }
  SECTION("a host write") {
    const uint32_t gap = 1000;
    const uint32_t length = 25;
    const std::vector<uint8_t> data(length);
    trace.add(args::WriteMemory{kDevice, kMemory, 0, 1, &gap, &length, length, data.data()});
    CHECK(refuses("has 1024 bytes"));
  }
  SECTION("a descriptor write") {
    writeDescriptors(1, 1, 4);
    CHECK(refuses("has no such descriptor"));
  }
  SECTION("the number of dynamic offsets") {
    bindSet({0, 0, 0});
    CHECK(refuses("not one for each"));
  }
  SECTION("a dynamic offset") {
    writeDescriptors(5, 1, 1);
    bindSet({0, 0, 0, 512});
    CHECK(refuses("has 256 bytes"));
  }
}

TEST_CASE_METHOD(Scene, "handles are checked") {
  SECTION("one that was destroyed, although the recording has used it") {
    trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
    trace.add(args::DestroyBuffer{kDevice, kBuffer});
    trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
    CHECK(refuses("VkBuffer 0x10 (dstBuffer) does not exist"));
  }
  SECTION("one that now names another object") {
    trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
    const VkBufferCreateInfo info{.size = 256};
    trace.add(args::CreateBuffer{kDevice, &info, nullptr, edit(&kBuffer)});
    trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
    CHECK(refuses("VkBuffer 0x10 has no memory bound"));
  }
  SECTION("one of another device, which a command has used there") {
    VkDevice other = handleFrom<VkDevice>(0xD1);
    VkCommandBuffer otherCommands = handleFrom<VkCommandBuffer>(0xC1);
    addDevice(other);
    beginCommands(other, otherCommands);
    trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
    trace.add(args::CmdFillBuffer{otherCommands, kBuffer, 0, 4});
    trace.add(args::EndCommandBuffer{otherCommands});
    CHECK(refuses("VkBuffer 0x10 (dstBuffer) does not exist"));
  }
  SECTION("a set whose pool was reset") {
    trace.add(args::ResetDescriptorPool{kDevice, pool});
    bindSet({0, 0, 0, 0});
    CHECK(refuses("VkDescriptorSet 0x30"));
  }
  SECTION("a null one") {
    trace.add(args::CmdFillBuffer{kCommands, VK_NULL_HANDLE, 0, 4});
    CHECK(refuses("dstBuffer is missing"));
  }
  SECTION("a command buffer that was never ended") {
    const VkSubmitInfo submit{.commandBufferCount = 1, .pCommandBuffers = &kCommands};
    trace.add(args::QueueSubmit{kQueue, 1, &submit});
    CHECK(refuses("holds no finished recording"));
  }
}

TEST_CASE_METHOD(Scene, "calls that full capture does not cover are refused by name") {
  SECTION("a command") {
    trace.add(args::CmdDrawMeshTasksNV{kCommands, 1, 0});
    CHECK(refuses("vkCmdDrawMeshTasksNV in VkCommandBuffer 0xc0: this call cannot be rendered"));
  }
  SECTION("one that names an object which the trace does not hold") {
    trace.add(args::CmdPushDescriptorSetWithTemplate{kCommands, handleFrom<VkDescriptorUpdateTemplate>(0x70), kLayout});
    CHECK(refuses("vkCmdPushDescriptorSetWithTemplate in VkCommandBuffer 0xc0: this call cannot be rendered"));
  }
  SECTION("one outside a recording") {
    trace.add(args::DestroyIndirectCommandsLayoutEXT{kDevice});
    CHECK(refuses("vkDestroyIndirectCommandsLayoutEXT: this call cannot be rendered"));
  }
  SECTION("one that is newer than the layer") {
    trace.add(args::CmdUnknown{kCommands, "vkCmdDrawSplatsXYZ", VK_TRUE});
    CHECK(refuses("vkCmdDrawSplatsXYZ cannot be rendered"));
  }
}

TEST_CASE("no call that needs a stand-in object reaches the driver") {
  // Replay makes no driver object of these types, so a forwarded call could only fail on one.
  const std::set<VkObjectType> standIns = {VK_OBJECT_TYPE_QUEUE,         VK_OBJECT_TYPE_DEVICE_MEMORY,
                                           VK_OBJECT_TYPE_FENCE,         VK_OBJECT_TYPE_SEMAPHORE,
                                           VK_OBJECT_TYPE_COMMAND_POOL,  VK_OBJECT_TYPE_DESCRIPTOR_POOL,
                                           VK_OBJECT_TYPE_SWAPCHAIN_KHR, VK_OBJECT_TYPE_PIPELINE_CACHE};
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (!call.full || !callTables().reachesDriver(call.id)) continue;
    INFO(call.name);
    CHECK(std::string_view(call.name).starts_with("vk"));      // no driver knows the layer's own records
    CHECK(!std::string_view(call.name).starts_with("vkGet"));  // the driver would write to what the trace gave
    for (const proto::Field& field : call.arguments->fields) CHECK(!standIns.contains(field.objectType));
  }
}

TEST_CASE_METHOD(Scene, "a destroyed buffer lasts as long as something may still use it") {
  const bool recorded = GENERATE(false, true);
  const bool described = GENERATE(false, true);
  if (recorded) trace.add(args::CmdFillBuffer{kCommands, kBuffer, 0, 4});
  if (described) writeDescriptors(1, 0, 1);
  trace.add(args::DestroyBuffer{kDevice, kBuffer});
  trace.add(args::DestroyBuffer{kDevice, kBuffer});  // twice does no harm
  CHECK(run().empty());
  CHECK(pass.buffer.expired() == (!recorded && !described));
}

}  // namespace
}  // namespace pushtrace::replay::pixels
