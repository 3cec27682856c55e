// Every way to draw one triangle, run one workgroup or trace one ray.
#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

// Calls the function that the script named, which may be an alias, with the signature given.
struct Caller {
  template <class Function, class... Arguments>
  void as(Arguments... arguments) const {
    recorder.rig->function<Function>(name)(recorder.commands, arguments...);
  }
  [[nodiscard]] bool is(const char* prefix) const { return name.starts_with(prefix); }

  const Recorder& recorder;
  std::string name;
};

// Longer names come first, since a name is known by its beginning.
void draw(const Caller& call, VkBuffer buffer) {
  constexpr uint32_t kStride = 32;
  const VkMultiDrawInfoEXT twice[] = {{0, 3}, {0, 3}};
  const VkMultiDrawIndexedInfoEXT twiceIndexed[] = {{0, 3, 0}, {0, 3, 0}};
  const VkDeviceSize arguments = call.is("vkCmdDrawMesh") ? kOnes : kDrawArguments;
  if (call.name.find("Indexed") != std::string::npos) {
    vkCmdBindIndexBuffer(call.recorder.commands, buffer, kIndices, VK_INDEX_TYPE_UINT32);
  }
  if (call.is("vkCmdDrawIndirectByteCount")) {
    call.as<PFN_vkCmdDrawIndirectByteCountEXT>(1, 0, buffer, kByteCount, 0, 4);
  } else if (call.name.find("IndirectCount") != std::string::npos) {
    call.as<PFN_vkCmdDrawIndirectCount>(buffer, arguments, buffer, kOnes, 1, kStride);
  } else if (call.name.find("Indirect") != std::string::npos) {
    call.as<PFN_vkCmdDrawIndirect>(buffer, arguments, 1, kStride);
  } else if (call.is("vkCmdDrawMultiIndexed")) {
    call.as<PFN_vkCmdDrawMultiIndexedEXT>(2, twiceIndexed, 1, 0, sizeof twiceIndexed[0], nullptr);
  } else if (call.is("vkCmdDrawMulti")) {
    call.as<PFN_vkCmdDrawMultiEXT>(2, twice, 1, 0, sizeof twice[0]);
  } else if (call.is("vkCmdDrawMeshTasksNV")) {
    call.as<PFN_vkCmdDrawMeshTasksNV>(1, 0);
  } else if (call.is("vkCmdDrawMeshTasks")) {
    call.as<PFN_vkCmdDrawMeshTasksEXT>(1, 1, 1);
  } else if (call.is("vkCmdDrawIndexed")) {
    call.as<PFN_vkCmdDrawIndexed>(3, 1, 0, 0, 0);
  } else {
    call.as<PFN_vkCmdDraw>(3, 1, 0, 0);
  }
}

void dispatch(const Caller& call, VkBuffer buffer, uint32_t groups) {
  if (call.is("vkCmdDispatchIndirect")) {
    call.as<PFN_vkCmdDispatchIndirect>(buffer, kOnes);
  } else if (call.is("vkCmdDispatchBase")) {
    call.as<PFN_vkCmdDispatchBase>(0, 0, 0, 1, 1, 1);
  } else {
    call.as<PFN_vkCmdDispatch>(groups, 1, 1);
  }
}

// For the null driver only: the tables are empty, and the addresses lead nowhere.
void traceRays(const Caller& call) {
  const VkStridedDeviceAddressRegionKHR table{};
  if (call.is("vkCmdTraceRaysIndirect2")) {
    call.as<PFN_vkCmdTraceRaysIndirect2KHR>(0);
  } else if (call.is("vkCmdTraceRaysIndirect")) {
    call.as<PFN_vkCmdTraceRaysIndirectKHR>(&table, &table, &table, &table, 0);
  } else {
    call.as<PFN_vkCmdTraceRaysKHR>(&table, &table, &table, &table, 1, 1, 1);
  }
}

}  // namespace

bool recordDraw(const World& world, const Recorder& recorder, const Line& line) {
  if (line.verb() != "draw") return false;
  const uint32_t offset = line.number("slot") * kSlotBytes;
  if (line.has("layout") && world.layouts.at(line.word("layout")).usesHeaps()) {
    const VkDeviceAddress slot = recorder.rig->slots.address + offset;
    pushData(recorder, kSlotAddressOffset, {reinterpret_cast<const char*>(&slot), sizeof slot});
  } else if (line.has("layout")) {
    vkCmdBindDescriptorSets(recorder.commands, static_cast<VkPipelineBindPoint>(line.number("point")),
                            world.layouts.at(line.word("layout")).handle, 0, 1, &recorder.rig->set, 1, &offset);
  }
  const Caller call{recorder, line.word("call")};
  if (call.is("vkCmdDraw")) {
    draw(call, recorder.rig->arguments.handle);
  } else if (call.is("vkCmdDispatch")) {
    dispatch(call, recorder.rig->arguments.handle, line.has("empty") ? 0 : 1);
  } else {
    traceRays(call);
  }
  return true;
}

}  // namespace pushtrace::test
