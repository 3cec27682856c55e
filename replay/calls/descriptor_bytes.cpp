// Descriptors that the program keeps in its own memory. For each one that the captured driver made, replay makes the
// same with its own driver; portability/descriptor_memory.h puts that wherever the first one went.

#include "proto/codec/scope.h"
#include "proto/limits.h"
#include "replay/calls/calls.h"
#include "replay/portability/descriptor_memory.h"

namespace pushtrace::replay::pixels {
namespace {

using DescriptorFact = args::DescribeDescriptor;

bool isNullDescriptor(const DescriptorFact& fact) {
  return fact.type != VK_DESCRIPTOR_TYPE_SAMPLER && fact.buffer == VK_NULL_HANDLE && fact.imageView == VK_NULL_HANDLE &&
         fact.pView == nullptr && fact.address == 0;
}

void planDescriptorSizes(DecodedCall& decoded, args::DescribeDescriptorSizes& call) {
  DescriptorPlan& plan = planOf(decoded).descriptors;
  plan.enabled = true;
  plan.captured = {*call.pHeaps, *call.pBuffers};
}

void trackDescriptor(DecodedCall& /*decoded*/, DescriptorFact& fact) {
  const VkDescriptorType type = fact.type;
  const bool forHeap = fact.forHeap != VK_FALSE;
  const bool ofBuffer = (proto::usesBuffer(type) && !isDynamic(type)) || proto::usesBufferView(type);
  const bool ofStructure = type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
  require(ofBuffer || ofStructure || type == VK_DESCRIPTOR_TYPE_SAMPLER ||
              (proto::usesImageView(type) && !(forHeap && proto::usesSampler(type))),
          "the descriptor type cannot be replayed");
  require(fact.dataSize != 0 && fact.dataSize <= proto::kMaxDescriptorBytes,
          "the descriptor's size is 0 or above the limit of 1024 bytes");
  const bool hasView = forHeap ? fact.pView != nullptr : fact.imageView != VK_NULL_HANDLE;
  const bool hasSampler = forHeap ? fact.pSampler != nullptr : fact.sampler != VK_NULL_HANDLE;
  require(isNullDescriptor(fact) || (ofBuffer == (fact.buffer != VK_NULL_HANDLE) &&
                                     ofStructure == (fact.address != 0) && proto::usesImageView(type) == hasView),
          "the descriptor's resource is not of its type");
  require(hasSampler || !proto::usesSampler(type) || isNullDescriptor(fact), "a descriptor's sampler does not exist");
  if (const Buffer* buffer = objectOf<Buffer>(fact.buffer)) {
    requireBound(*buffer);
    fact.range = requireBytes(fact.buffer, fact.offset, fact.range);
    require(!proto::usesBufferView(type) || proto::findFormat(fact.format) != nullptr, "the format is unknown");
  }
  if (fact.pView != nullptr) {
    const Image& image = *objectOf<Image>(fact.pView->image);
    require(proto::findFormat(fact.pView->format) != nullptr, "the format is unknown");
    requireBound(image);
    requireSubresources(image, fact.pView->subresourceRange);
  }
}

void planDescriptor(DecodedCall& decoded, DescriptorFact& fact) {
  DevicePlan& plan = planOf(decoded);
  DeviceSupport& support = plan.support;
  const bool forHeap = fact.forHeap != VK_FALSE;
  const char* feature = forHeap ? "descriptorHeap" : "descriptorBuffer";
  require(support.askedFor(feature), "the program did not enable descriptors of that kind");
  support.needExtension(forHeap ? VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME : VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME,
                        "a descriptor");
  support.needFeature(feature, "a descriptor");
  support.needAllOf(*decoded.info->arguments, &fact);
  if (isNullDescriptor(fact)) support.needFeature("nullDescriptor", "a null descriptor");
  plan.descriptors.noteDescriptor(fact.type, forHeap, fact.dataSize);

  const Buffer* buffer = objectOf<Buffer>(fact.buffer);
  if (buffer == nullptr) return;
  plan.alignment.noteOffset(*buffer, fact.type, fact.offset, support);
  if (fact.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || fact.type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) {
    plan.alignment.noteDeviceWrite(*buffer);
  }
  if (proto::usesBufferView(fact.type)) {
    support.needBufferFormat(fact.format,
                             VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT | VK_FORMAT_FEATURE_STORAGE_TEXEL_BUFFER_BIT,
                             "texel buffers");
  }
}

// `fact` holds the driver's handles and address.
void writeForHeap(const ReplayDevice& device, const DescriptorFact& fact, const VkHostAddressRangeEXT& target) {
  if (fact.type == VK_DESCRIPTOR_TYPE_SAMPLER) {
    return check(vkWriteSamplerDescriptorsEXT(device.handle(), 1, fact.pSampler, &target),
                 "vkWriteSamplerDescriptorsEXT");
  }
  const VkImageDescriptorInfoEXT image{VK_STRUCTURE_TYPE_IMAGE_DESCRIPTOR_INFO_EXT, nullptr, fact.pView, fact.layout};
  const VkTexelBufferDescriptorInfoEXT texels{
      VK_STRUCTURE_TYPE_TEXEL_BUFFER_DESCRIPTOR_INFO_EXT, nullptr, fact.format, {fact.address, fact.range}};
  VkResourceDescriptorInfoEXT info{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT, nullptr, fact.type};
  if (fact.pView != nullptr) {
    info.data.pImage = &image;
  } else if (fact.address != 0 && proto::usesBufferView(fact.type)) {
    info.data.pTexelBuffer = &texels;
  } else if (fact.address != 0) {
    info.data.pAddressRange = &texels.addressRange;
  }
  check(vkWriteResourceDescriptorsEXT(device.handle(), 1, &info, &target), "vkWriteResourceDescriptorsEXT");
}

void writeForBuffer(const ReplayDevice& device, const DescriptorFact& fact, const VkHostAddressRangeEXT& target) {
  const VkDescriptorImageInfo image{fact.sampler, fact.imageView, fact.layout};
  const VkDescriptorAddressInfoEXT range{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr, fact.address,
                                         fact.range, fact.format};
  VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, fact.type};
  if (fact.type == VK_DESCRIPTOR_TYPE_SAMPLER) {
    info.data.pSampler = &fact.sampler;
  } else if (fact.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
    info.data.accelerationStructure = fact.address;
  } else if (fact.imageView != VK_NULL_HANDLE || proto::usesSampler(fact.type)) {
    info.data.pSampledImage = &image;
  } else if (fact.address != 0) {
    info.data.pUniformBuffer = &range;
  }
  vkGetDescriptorEXT(device.handle(), &info, target.size, target.address);
}

// A view of several planes takes several descriptors.
size_t replayedSizeOf(const DescriptorPlan& plan, const DescriptorFact& fact) {
  VkDeviceSize size = 0;
  if (fact.forHeap != VK_FALSE) {
    const auto planes =
        fact.pView != nullptr ? proto::findFormat(fact.pView->format)->planes : std::array<VkFormat, 3>{};
    size = plan.replayedHeapSizes.at(fact.type) * (planes[2] != VK_FORMAT_UNDEFINED   ? 3
                                                   : planes[1] != VK_FORMAT_UNDEFINED ? 2
                                                                                      : 1);
  } else {
    const VkDeviceSize one = std::max<VkDeviceSize>(plan.captured.inBuffer(fact.type), 1);
    size = plan.offered.inBuffer(fact.type) * std::max<VkDeviceSize>(fact.dataSize / one, 1);
  }
  require(size <= proto::kMaxDescriptorBytes, "the device's descriptor is larger than the limit of 1024 bytes");
  return size;
}

void emulateDescriptor(DecodedCall& decoded, DescriptorFact& fact) {
  ReplayDevice& device = replayDeviceOf(decoded);
  ReplayedDescriptor replayed{fact.type};
  if (const Buffer* buffer = objectOf<Buffer>(fact.buffer)) {
    replayed.resource = buffer->serial;
    fact.address = device.descriptors->addressOf(*buffer) +
                   (buffer->shifted != nullptr ? buffer->shifted->place(fact.offset) : fact.offset);
  } else if (fact.address != 0) {
    const std::optional<VkDeviceAddress> structure = device.addresses.translate(fact.address);
    require(structure.has_value(), "a descriptor's acceleration structure does not exist");
    fact.address = *structure;
  }
  if (fact.pView != nullptr) replayed.resource = objectOf(fact.pView->image)->serial;
  if (ImageView* view = objectOf<ImageView>(fact.imageView)) {
    replayed.resource = view->image->serial;
    replayed.objects.push_back(share(view));
  }
  if (Object* sampler = objectOf(fact.sampler)) replayed.objects.push_back(share(sampler));

  const size_t size = replayedSizeOf(device.plan.descriptors, fact);
  device.rewriter.rewrite(*decoded.info->arguments, &fact);
  alignas(64) std::array<uint8_t, proto::kMaxDescriptorBytes> bytes{};
  if (fact.forHeap != VK_FALSE) {
    writeForHeap(device, fact, {bytes.data(), bytes.size()});
  } else {
    writeForBuffer(device, fact, {bytes.data(), size});
  }
  replayed.bytes.assign(bytes.data(), bytes.data() + size);
  device.descriptors->define(decoded.record, {static_cast<const uint8_t*>(fact.pData), fact.dataSize},
                             fact.forHeap != VK_FALSE, std::move(replayed));
}

// Samplers name a border colour by its index, so it has to get the same one.
void executeRegisterBorderColor(DecodedCall& decoded, args::RegisterCustomBorderColorEXT& call) {
  require(call.pIndex != nullptr, "the border colour has no index");
  call.requestIndex = VK_TRUE;
  forward(decoded);
}

}  // namespace

void addDescriptorByteCalls(CallTables& calls) {
  calls.track.add<trackDescriptor>();
  calls.plan.add<planDescriptorSizes, planDescriptor>();
  calls.execute.add<executeRegisterBorderColor>();
  calls.emulate.add<emulateDescriptor>();
}

}  // namespace pushtrace::replay::pixels
