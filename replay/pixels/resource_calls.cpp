// Memory, buffers, images and pipelines.
#include <cstring>

#include "replay/device/device.h"
#include "replay/pixels/calls.h"
#include "replay/pixels/gpu.h"

namespace pushtrace::replay::pixels {
namespace {

void reportGuessedAddresses(const Gpu& gpu) {
  gpu.session.log.adapt("address", "addresses in buffers",
                        "uploaded 8-byte values that lie in a buffer's address range are translated, which is a guess");
}

void allocateMemory(Step& step, args::AllocateMemory& /*call*/) {
  Gpu& gpu = gpuOf(step);
  auto& memory = static_cast<Memory&>(*step.created.front());
  if (!gpu.session.plan.hostMemories.contains(memory.serial)) return;
  memory.shadow = std::make_shared<HostShadow>(memory.size, gpu.addresses);
  if (gpu.session.plan.usesAddresses) gpu.shadows.push_back(memory.shadow);
}

void writeMemory(Step& step, args::WriteMemory& call) {
  HostShadow& shadow = *objectOf<Memory>(call.memory)->shadow;
  const auto* data = static_cast<const uint8_t*>(call.pData);
  VkDeviceSize offset = call.offset;
  for (uint32_t run = 0; run < call.runCount; ++run) {
    offset += call.pGaps[run];
    shadow.write(offset, {data, call.pLengths[run]});
    offset += call.pLengths[run];
    data += call.pLengths[run];
  }
  if (shadow.holdsAddresses()) reportGuessedAddresses(gpuOf(step));
}

void createBuffer(Step& step, args::CreateBuffer& call) {
  auto& buffer = static_cast<Buffer&>(*step.created.front());
  const auto& shifts = gpuOf(step).session.plan.shifts;
  if (const auto found = shifts.find(buffer.serial); found != shifts.end()) {
    buffer.shifted = &found->second;
    edit(call.pCreateInfo)->size = buffer.shifted->totalSize;
  }
  forward(step);
}

void createBufferView(Step& step, args::CreateBufferView& call) {
  VkBufferViewCreateInfo& info = *edit(call.pCreateInfo);
  if (const ShiftedCopies* shifted = objectOf<Buffer>(info.buffer)->shifted) info.offset = shifted->place(info.offset);
  forward(step);
}

template <class T>
void place(const Step& step, T* resource) {
  if (resource->dropped || resource->backing || resource->reclaimed) return;
  gpuOf(step).leftovers.trim();
  gpuOf(step).placer.bind(*resource);
}

void bindBuffer(Step& step, args::BindBufferMemory& call) { place(step, objectOf<Buffer>(call.buffer)); }
void bindImage(Step& step, args::BindImageMemory& call) { place(step, objectOf<Image>(call.image)); }

void bindBuffers(Step& step, args::BindBufferMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) place(step, objectOf<Buffer>(info.buffer));
}

void bindImages(Step& step, args::BindImageMemory2& call) {
  for (const auto& info : elements(call.pBindInfos, call.bindInfoCount)) place(step, objectOf<Image>(info.image));
}

void getAddress(Step& step, args::GetBufferDeviceAddress& call) {
  Gpu& gpu = gpuOf(step);
  const Buffer& buffer = *objectOf<Buffer>(call.pInfo->buffer);
  const bool hasAddress =
      (buffer.usage & ~gpu.lowering.absentBufferUsage() & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
  if (buffer.dropped || !hasAddress) return;
  const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                       driverHandle<VkBuffer>(&buffer)};
  const VkDeviceAddress replayed = gpu.call(args::GetBufferDeviceAddress{gpu.handle(), &info});
  if (gpu.addresses.add(buffer.serial, call.result, replayed, buffer.size)) gpu.addressesChanged = true;
}

void translateConstants(Step& step, const proto::Message& message, void* value) {
  proto::forEachStruct(message, value, [&](const proto::Message& inner, void* each) {
    if (std::string_view(inner.name) != "VkSpecializationInfo") return;
    auto& constants = *static_cast<VkSpecializationInfo*>(each);
    constants.pData = withAddresses(step, constants.pData, constants.dataSize, 0);
  });
}

void createShaders(Step& step, args::CreateShadersEXT& call) {
  translateConstants(step, *step.info->arguments, &call);
  forward(step);
}

// One at a time, so that those which failed at capture or were dropped can be left out.
template <class Call>
void createPipelines(Step& step, Call& call) {
  Gpu& gpu = gpuOf(step);
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    Object* object = step.created[i];
    if (object == nullptr || object->dropped) continue;
    auto& info = *edit(&call.pCreateInfos[i]);
    const proto::Message& message = *proto::findStruct(info.sType);
    translateConstants(step, message, &info);
    gpu.lowering.lower(message, &info);
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(gpu.call(Call{gpu.handle(), VK_NULL_HANDLE, 1, &info, nullptr, &pipeline}), "the call");
    gpu.adopt(*object, proto::handleValue(pipeline));
  }
}

}  // namespace

void retire(Object& object) {
  if (object.type != VK_OBJECT_TYPE_BUFFER && object.type != VK_OBJECT_TYPE_IMAGE) return;
  auto& resource = static_cast<Resource&>(object);
  Gpu& gpu = *object.device->gpu;
  if (const auto window = std::exchange(resource.window, nullptr)) {
    gpu.leftovers.add(resource, window.use_count() == 1 ? window->placement->size : 0);  // aliases count with the last
  }
  gpu.addresses.remove(object.serial);
}

void refreshAddresses(Gpu& gpu) {
  if (!std::exchange(gpu.addressesChanged, false)) return;
  std::erase_if(gpu.shadows, [](const auto& shadow) { return shadow.expired(); });
  for (const auto& shadow : gpu.shadows) shadow.lock()->refreshAddresses();
}

const void* withAddresses(Step& step, const void* bytes, size_t size, uint64_t offset) {
  const Gpu& gpu = gpuOf(step);
  if (gpu.addresses.empty() || size == 0) return bytes;
  const std::span<uint8_t> copy = step.decoder->allocate<uint8_t>(size);
  std::memcpy(copy.data(), bytes, size);
  if (gpu.addresses.translateAll(copy, offset) != 0) reportGuessedAddresses(gpu);
  return copy.data();
}

void addResourceCalls(CallTable& calls) {
  calls.add<allocateMemory, writeMemory, createBuffer, createBufferView, bindBuffer, bindImage, bindBuffers, bindImages,
            getAddress, createShaders, createPipelines<args::CreateGraphicsPipelines>,
            createPipelines<args::CreateComputePipelines>>();
}

}  // namespace pushtrace::replay::pixels
