#include "replay/portability/record_translator.h"

#include "replay/portability/record_translator_code.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr uint32_t kMostWorkgroups = 65535;  // along each axis, on any device
constexpr uint32_t kJobBytes = 64;
static_assert(sizeof(TranslationJob) <= kJobBytes);

struct KeyTableHeader {
  VkDeviceAddress entries;
  uint32_t count;
};

void recordFullBarrier(VkCommandBuffer commands) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &barrier,
                       0, nullptr, 0, nullptr);
}

void bindComputeAgain(ReplayDevice& device, const Recording& recording) {
  const Object* bound = recording.computeShader;
  if (bound == nullptr) return;
  if (bound->type == VK_OBJECT_TYPE_PIPELINE) {
    return vkCmdBindPipeline(recording.commands.get(), VK_PIPELINE_BIND_POINT_COMPUTE, driverHandle<VkPipeline>(bound));
  }
  const VkShaderStageFlagBits stage = VK_SHADER_STAGE_COMPUTE_BIT;
  const auto shader = driverHandle<VkShaderEXT>(bound);
  device.call(args::CmdBindShadersEXT{recording.commands.get(), 1, &stage, &shader});
}

KeyTable::Key keyOf(VkDeviceAddress address) {
  return {static_cast<uint32_t>(address), static_cast<uint32_t>(address >> 32U)};
}

}  // namespace

KeyTable::KeyTable(ReplayDevice& device) : device_(device), header_(device, sizeof(KeyTableHeader), 0, true) {
  proto::store(header_.mapped(), KeyTableHeader{});
}

void KeyTable::fill(const std::map<Key, Key>& entries) {
  std::vector<uint32_t> words;
  for (const auto& [key, replacement] : entries) {
    words.insert(words.end(), key.begin(), key.end());
    words.insert(words.end(), replacement.begin(), replacement.end());
  }
  const size_t size = words.size() * sizeof(uint32_t);
  if (!entries_ || entries_->size() < size) entries_.emplace(device_, std::bit_ceil(size), 0, true);
  if (size != 0) std::memcpy(entries_->mapped(), words.data(), size);
  proto::store(header_.mapped(), KeyTableHeader{entries_->address(), static_cast<uint32_t>(entries.size())});
}

RecordTranslator& RecordTranslator::of(ReplayDevice& device) {
  if (!device.recordTranslator) device.recordTranslator = std::make_shared<RecordTranslator>(device);
  return *device.recordTranslator;
}

RecordTranslator::RecordTranslator(ReplayDevice& device)
    : device_(device),
      jobs_(device, VkDeviceSize{kMostWorkgroups} * kJobBytes, 0, true),
      structures_(device),
      layout_(device.handle(), vkDestroyPipelineLayout),
      pipeline_(device.handle(), vkDestroyPipeline) {
  const VkPipelineLayoutCreateInfo empty{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
  check(vkCreatePipelineLayout(device.handle(), &empty, nullptr, layout_.out()), "vkCreatePipelineLayout");
  const VkShaderModuleCreateInfo code{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                      sizeof kRecordTranslatorCode, kRecordTranslatorCode};
  Unique<VkShaderModule> module(device.handle(), vkDestroyShaderModule);
  check(vkCreateShaderModule(device.handle(), &code, nullptr, module.out()), "vkCreateShaderModule");

  const VkDeviceAddress jobs = jobs_.address();
  const VkSpecializationMapEntry halves[] = {{0, 0, 4}, {1, 4, 4}};
  const VkSpecializationInfo constants{2, halves, sizeof jobs, &jobs};
  const VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                         .flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT,
                                         .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0,
                                                   VK_SHADER_STAGE_COMPUTE_BIT, module.get(), "main", &constants},
                                         .layout = layout_.get()};
  check(vkCreateComputePipelines(device.handle(), VK_NULL_HANDLE, 1, &info, nullptr, pipeline_.out()),
        "vkCreateComputePipelines");
}

VkDeviceAddress RecordTranslator::workspace(Recording& recording, VkDeviceSize size) {
  if (recording.workspace == nullptr || recording.workspace->size() < size) {
    constexpr VkBufferUsageFlags kUsage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT |
                                          VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR |
                                          VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR;
    const auto usage = static_cast<VkBufferUsageFlags>(kUsage & ~device_.rewriter.absentBufferUsage());
    // Earlier commands keep the smaller one, so doubling bounds the sum.
    const VkDeviceSize doubled = recording.workspace != nullptr ? 2 * recording.workspace->size() : 0;
    const auto larger = std::make_shared<OwnBuffer>(device_, std::max(size, doubled), usage, false);
    recording.ownObjects.push_back(larger);
    recording.workspace = larger.get();
  }
  return recording.workspace->address();
}

VkDeviceAddress RecordTranslator::structureTable(Recording& recording) {
  recording.beforeEachRun.emplace_back([this] { refreshStructures(); });
  return structures_.address();
}

void RecordTranslator::refreshStructures() {
  const AddressMap& addresses = device_.addresses;
  if (std::exchange(structureChanges_, addresses.structureChanges()) == addresses.structureChanges()) return;
  std::map<KeyTable::Key, KeyTable::Key> entries;
  for (const auto& [captured, structure] : addresses.structures()) entries[keyOf(captured)] = keyOf(structure.replayed);
  device_.scheduler.finish();
  structures_.fill(entries);
}

uint32_t RecordTranslator::store(Recording& recording, const TranslationJob& job) {
  if (freeJobs_.empty()) {
    require(usedJobs_ + 1 < kMostWorkgroups, "command buffers hold more ray-tracing tables than the limit of 65534");
    freeJobs_.push_back(usedJobs_++);
  }
  const uint32_t index = freeJobs_.back();
  freeJobs_.pop_back();
  recording.ownObjects.emplace_back(this, [index](RecordTranslator* owner) { owner->freeJobs_.push_back(index); });
  proto::store(jobs_.mapped() + size_t{index} * kJobBytes, job);
  return index;
}

void RecordTranslator::record(Recording& recording, std::span<const TranslationJob> jobs) {
  constexpr uint32_t kBytesPerWorkgroup = 64 * 64;  // 64 records of the usual size
  VkCommandBuffer commands = recording.commands.get();
  recordFullBarrier(commands);
  if (jobs.empty()) return;
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.get());
  for (const TranslationJob& job : jobs) {
    const uint32_t workgroups = std::min(job.targetBytes / kBytesPerWorkgroup + 1, kMostWorkgroups);
    device_.call(args::CmdDispatchBase{commands, 0, store(recording, job), 0, workgroups, 1, 1});
  }
  recordFullBarrier(commands);
  bindComputeAgain(device_, recording);
}

}  // namespace pushtrace::replay::pixels
