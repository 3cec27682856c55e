#include "replay/portability/set_shapes.h"

#include "proto/codec/scope.h"
#include "proto/limits.h"

namespace pushtrace::replay::pixels {
namespace {

// The one or two pieces of an element.
std::array<Interval, 2> piecesOf(const SetShape::Binding& binding, uint64_t index) {
  const auto piece = [&](uint64_t array, uint64_t size) {
    return Interval{array + index * size, array + (index + 1) * size};
  };
  if (binding.imagePart == 0) return {piece(binding.offset, binding.stride), {}};
  return {piece(binding.offset, binding.imagePart),
          piece(binding.offset + binding.count * binding.imagePart, binding.stride - binding.imagePart)};
}

VkDeviceSize timesLarger(VkDeviceSize captured, VkDeviceSize replayed) {
  return captured == 0 ? 1 : (replayed + captured - 1) / captured;
}

}  // namespace

VkDeviceSize DescriptorSizes::inBuffer(VkDescriptorType type) const {
  switch (type) {
    case VK_DESCRIPTOR_TYPE_SAMPLER:
      return buffers.samplerDescriptorSize;
    case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
      return buffers.combinedImageSamplerDescriptorSize;
    case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
      return buffers.sampledImageDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
      return buffers.storageImageDescriptorSize;
    case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
      return buffers.inputAttachmentDescriptorSize;
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
      return robust ? buffers.robustUniformTexelBufferDescriptorSize : buffers.uniformTexelBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
      return robust ? buffers.robustStorageTexelBufferDescriptorSize : buffers.storageTexelBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
      return robust ? buffers.robustUniformBufferDescriptorSize : buffers.uniformBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
      return robust ? buffers.robustStorageBufferDescriptorSize : buffers.storageBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR:
      return buffers.accelerationStructureDescriptorSize;
    case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK:
      return 1;  // it counts bytes
    default:
      return 0;
  }
}

VkDeviceSize DescriptorSizes::alignmentInHeap(VkDescriptorType type) const {
  VkDeviceSize alignment = heaps.bufferDescriptorAlignment;
  if (type == VK_DESCRIPTOR_TYPE_SAMPLER) alignment = heaps.samplerDescriptorAlignment;
  if (proto::usesImageView(type) || proto::usesBufferView(type)) alignment = heaps.imageDescriptorAlignment;
  return std::bit_floor(std::clamp<VkDeviceSize>(alignment, 1, proto::kMaxDescriptorBytes));
}

SetShape::SetShape(std::span<const SetBinding> described, const DescriptorSizes& sizes, VkDeviceSize size,
                   std::span<const VkDeviceSize> offsets)
    : size(size) {
  for (size_t i = 0; i < described.size(); ++i) {
    const VkDescriptorType type = described[i].info.descriptorType;
    const bool variable = (described[i].flags & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0;
    Binding binding{type, described[i].info.descriptorCount, variable, offsets[i], sizes.inBuffer(type)};
    for (const VkDescriptorType each : described[i].mutableTypes)
      binding.stride = std::max(binding.stride, sizes.inBuffer(each));
    binding.stride = std::min<VkDeviceSize>(binding.stride, proto::kMaxDescriptorBytes);
    if (type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER &&
        sizes.buffers.combinedImageSamplerDescriptorSingleArray == VK_FALSE) {
      binding.imagePart = std::min(binding.stride, sizes.inBuffer(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE));
    }
    bindings.push_back(binding);
  }
}

SetShape SetShape::of(VkDevice device, VkDescriptorSetLayout layout, std::span<const SetBinding> described,
                      const DescriptorSizes& sizes) {
  VkDeviceSize size = 0;
  vkGetDescriptorSetLayoutSizeEXT(device, layout, &size);
  std::vector<VkDeviceSize> offsets(described.size());
  for (size_t i = 0; i < described.size(); ++i) {
    const VkDescriptorSetLayoutBinding& info = described[i].info;
    if (info.descriptorCount != 0) vkGetDescriptorSetLayoutBindingOffsetEXT(device, layout, info.binding, &offsets[i]);
  }
  return {described, sizes, size, offsets};
}

VkDeviceSize scaleBetween(const SetShape& captured, const SetShape& replayed) {
  VkDeviceSize scale = std::max<VkDeviceSize>(timesLarger(captured.size, replayed.size), 1);
  for (size_t i = 0; i < captured.bindings.size(); ++i) {
    const SetShape::Binding& from = captured.bindings[i];
    const SetShape::Binding& to = replayed.bindings[i];
    if (!from.variableCount) continue;  // otherwise the set may end after any element
    scale = std::max({scale, timesLarger(from.stride, to.stride), timesLarger(from.offset, to.offset),
                      timesLarger(from.offset + from.stride, to.offset + to.stride)});
  }
  return scale;
}

void SetTranslation::run(Interval changed, const DataCopier& copyData) {
  changed = changed & Interval{0, source.size()};
  for (size_t i = 0; i < captured.bindings.size(); ++i) {
    const SetShape::Binding& from = captured.bindings[i];
    const SetShape::Binding& to = replayed.bindings[i];
    const Interval bytes = changed & Interval{from.offset, from.offset + from.count * from.stride};
    if (bytes.empty()) continue;
    if (from.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
      const uint64_t size = std::min<uint64_t>(from.count, source.size() - from.offset);
      if (to.offset + size <= target.size()) copyData(source.subspan(from.offset, size), &target[to.offset]);
      continue;
    }
    Interval indices{(bytes.begin - from.offset) / from.stride, (bytes.end - from.offset - 1) / from.stride + 1};
    if (from.imagePart != 0) indices = {0, from.count};
    for (uint64_t index = indices.begin; index < indices.end; ++index) translateElement(from, to, index);
  }
}

void SetTranslation::translateElement(const SetShape::Binding& from, const SetShape::Binding& to, uint64_t index) {
  constexpr uint64_t kWord = 4;
  std::array<uint8_t, proto::kMaxDescriptorBytes> joined;
  std::array<uint8_t, proto::kMaxDescriptorBytes> made;
  const std::array<Interval, 2> sources = piecesOf(from, index);
  const std::array<Interval, 2> targets = piecesOf(to, index);
  if (std::max(sources[0].end, sources[1].end) > source.size()) return;
  if (std::max(targets[0].end, targets[1].end) > target.size()) return;
  std::copy_n(source.data() + sources[0].begin, sources[0].size(), joined.data());
  std::copy_n(source.data() + sources[1].begin, sources[1].size(), joined.data() + sources[0].size());
  const ByteSpan element(joined.data(), from.stride);

  // A mutable element has any type, and some programs pack several descriptors into one.
  std::vector<FoundDescriptor> packed;
  const std::optional<FoundDescriptor> exact = catalog.find(element, from.type);
  if (!exact) packed = catalog.search(element, {0, element.size()}, kWord, DescriptorCatalog::Wanted::kAny);
  const std::span<const FoundDescriptor> all = exact ? std::span(&*exact, 1) : std::span(std::as_const(packed));

  bool known = !all.empty() || from.type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT ||
               std::ranges::all_of(element, [](uint8_t byte) { return byte == 0; });
  std::fill_n(made.data(), to.stride, 0);
  for (FoundDescriptor each : all) {
    if (each.offset + each.replayed->bytes.size() > to.stride) {
      known = false;
      continue;
    }
    std::ranges::copy(each.replayed->bytes, made.data() + each.offset);
    // A split descriptor counts as lying where a whole one would, which is somewhere in its binding.
    each.offset += from.offset + index * from.stride;
    if (!each.known->blank()) found.push_back(each);
  }
  if (!known && !firstUnknown) firstUnknown = sources[0].begin;
  std::copy_n(made.data(), targets[0].size(), target.data() + targets[0].begin);
  std::copy_n(made.data() + targets[0].size(), targets[1].size(), target.data() + targets[1].begin);
}

}  // namespace pushtrace::replay::pixels
