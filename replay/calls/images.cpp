// Images, image views and samplers.
//
// An image is made as it was captured, but in a substitute if the device lacks its format (portability/formats.h). When
// the program binds it, it gets memory of its own (portability/placement.h). Its texels come from the commands of the
// trace or, for a linear image, from the host's writes (portability/host_shadow.h).

#include "proto/views/sharing.h"
#include "replay/calls/calls.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkImageCreateFlags kSparseImageFlags =
    VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT | VK_IMAGE_CREATE_SPARSE_ALIASED_BIT;

void trackCreateImage(DecodedCall& decoded, args::CreateImage& call) {
  requireValidImage(*call.pCreateInfo);
  if (proto::isSharedThroughFile(proto::externalHandlesOf(*call.pCreateInfo)) &&
      (call.pCreateInfo->usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0) {
    edit(call.pCreateInfo)->usage |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
  }
  auto& image = decoded.made<Image>();
  image.bound = image.sparse = (call.pCreateInfo->flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0;
  VkImageCreateInfo& info = image.info;
  info = *call.pCreateInfo;
  info.pNext = nullptr;
  info.pQueueFamilyIndices = nullptr;
}

void planCreateImage(DecodedCall& decoded, args::CreateImage& /*call*/) {
  DevicePlan& plan = planOf(decoded);
  const Image& image = decoded.made<Image>();
  VkImageCreateInfo info = image.info;
  if ((info.flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0) {
    plan.support.addUnmet("memory", "protected images", "they are not replayed");
  }
  if (image.sparse) planSparse(decoded, image, false);
  if (!plan.bindsSparse) info.flags &= ~kSparseImageFlags;
  plan.formats.noteImage(info, false, plan.support);
}

void executeCreateImage(DecodedCall& decoded, args::CreateImage& /*call*/) {
  forward(decoded);
  auto& image = decoded.made<Image>();
  if (image.sparse && !replayDeviceOf(decoded).plan.bindsSparse) emulateBind(decoded, image);
}

void rewriteImage(const ArgumentRewriter& rewriter, VkImageCreateInfo& info) {
  if (!rewriter.plan().bindsSparse) info.flags &= ~kSparseImageFlags;
  info.flags &= ~VkImageCreateFlags{VK_IMAGE_CREATE_DISJOINT_BIT | VK_IMAGE_CREATE_SPLIT_INSTANCE_BIND_REGIONS_BIT};
}

// How the captured device laid the image out, which the host's writes followed.
void trackDescribeImage(DecodedCall& /*decoded*/, args::DescribeImage& call) {
  Image& image = *objectOf<Image>(call.image);
  require(call.size <= kMaxBytes, "the image's size is above the limit of 1 TiB");
  image.capturedSize = call.size;
  image.capturedLayouts.clear();
  for (uint32_t i = 0; i < call.subresourceCount; ++i) {
    const VkImageSubresource& which = call.pSubresources[i];
    VkImageSubresourceLayers layers{which.aspectMask, which.mipLevel, which.arrayLayer, 1};
    requireRegion(image, layers, {}, {});
    requireRange(image, "bytes", call.pLayouts[i].offset, call.pLayouts[i].size, kMaxBytes);
    image.capturedLayouts.push_back({which, call.pLayouts[i]});
  }
}

// The planes of a disjoint image are placed as one, by the first of their binds.
template <class Call>
void trackBindImages(DecodedCall& /*decoded*/, Call& call) {
  for (const auto& bind : bindsOf(call)) {
    Image& image = *objectOf<Image>(bind.image);
    const bool furtherPlane = image.bound && (image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
    if (!furtherPlane) trackBind(image, bind.memory, bind.memoryOffset, 0);
  }
}

template <class Call>
void planBindImages(DecodedCall& decoded, Call& call) {
  DeviceSupport& support = supportOf(decoded);
  for (const auto& bind : bindsOf(call)) {
    const Image& image = *objectOf<Image>(bind.image);
    const bool linear = image.info.tiling == VK_IMAGE_TILING_LINEAR;
    if (!image.unmet.empty()) continue;
    if (!image.memory) {
      support.addUnmet("memory", "swapchain memory", "an image is bound to it, which is not replayed");
    } else if ((image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) {
      if (linear) support.addUnmet("memory", "disjoint linear images", "their planes are not replayed");
    } else if (linear || (image.info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) {
      planBind(decoded, image, linear, linear ? image.capturedSize : 1, 0);
    }
  }
}

template <class Call>
void emulateBindImages(DecodedCall& decoded, Call& call) {
  for (const auto& bind : bindsOf(call)) emulateBind(decoded, *objectOf<Image>(bind.image));
}

void trackCreateImageView(DecodedCall& decoded, args::CreateImageView& call) {
  auto& view = decoded.made<ImageView>();
  view.image = objectOf<Image>(call.pCreateInfo->image);
  view.mipLevel = call.pCreateInfo->subresourceRange.baseMipLevel;
  require(proto::findFormat(call.pCreateInfo->format) != nullptr, "the format is unknown");
  requireBound(*view.image);
  const VkImageSubresourceRange& range = call.pCreateInfo->subresourceRange;
  requireSubresources(*view.image, range);
  const bool toTheEnd = range.layerCount == VK_REMAINING_ARRAY_LAYERS;
  view.layerCount = toTheEnd ? layersOf(*view.image) - range.baseArrayLayer : range.layerCount;
  if (call.pCreateInfo->viewType == VK_IMAGE_VIEW_TYPE_3D)
    view.layerCount = mipExtent(*view.image, view.mipLevel).depth;
}

void needImageView(DeviceSupport& support, const VkImageViewCreateInfo& info) {
  support.needFeatures("an image view", {{info.viewType == VK_IMAGE_VIEW_TYPE_CUBE_ARRAY, "imageCubeArray"}});
}

void needSampler(DeviceSupport& support, const VkSamplerCreateInfo& info) {
  const bool mirrorsOnce = std::max({info.addressModeU, info.addressModeV, info.addressModeW}) ==
                           VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE;
  support.needFeatures("a sampler", {{mirrorsOnce, "samplerMirrorClampToEdge"}});
  const bool tooFine = info.maxAnisotropy > support.limits().maxSamplerAnisotropy;
  if (info.anisotropyEnable != VK_FALSE && (tooFine || support.lacks("samplerAnisotropy"))) {
    support.log().adapt("feature", "samplerAnisotropy", "samplers get as much of it as the device has");
  }
  if ((info.flags & VK_SAMPLER_CREATE_NON_SEAMLESS_CUBE_MAP_BIT_EXT) != 0 && support.lacks("nonSeamlessCubeMap")) {
    support.log().adapt("feature", "nonSeamlessCubeMap", "the device lacks it, so cube maps are filtered across edges");
  }
}

void needReduction(DeviceSupport& support, const VkSamplerReductionModeCreateInfo& info) {
  support.needFeatures("a sampler",
                       {{info.reductionMode != VK_SAMPLER_REDUCTION_MODE_WEIGHTED_AVERAGE, "samplerFilterMinmax"}});
}

void rewriteSampler(const ArgumentRewriter& rewriter, VkSamplerCreateInfo& info) {
  const DeviceFeatures& offered = rewriter.plan().support.offered();
  if (!offered.hasFeature("samplerAnisotropy")) info.anisotropyEnable = VK_FALSE;
  if (!offered.hasFeature("nonSeamlessCubeMap")) {
    info.flags &= ~VkSamplerCreateFlags{VK_SAMPLER_CREATE_NON_SEAMLESS_CUBE_MAP_BIT_EXT};
  }
  info.maxAnisotropy = std::min(info.maxAnisotropy, offered.limits().maxSamplerAnisotropy);
  const float bias = offered.limits().maxSamplerLodBias;
  info.mipLodBias = std::clamp(info.mipLodBias, -bias, bias);
}

}  // namespace

void requireValidImage(const VkImageCreateInfo& info) {
  const VkExtent3D extent = info.extent;
  require(proto::findFormat(info.format) != nullptr, "the format is unknown");
  require(info.imageType <= VK_IMAGE_TYPE_3D && info.tiling <= VK_IMAGE_TILING_LINEAR, "the type or tiling is unknown");
  require(std::min({extent.width, extent.height, extent.depth, info.mipLevels, info.arrayLayers}) != 0,
          "the image is empty");
  const auto fullChain = static_cast<uint32_t>(std::bit_width(std::max({extent.width, extent.height, extent.depth})));
  require(info.mipLevels <= fullChain, "the image has more mip levels than its size allows");
  requireSampleCount(info.samples);
}

void addImageCalls(CallTables& calls) {
  calls.track.add<trackCreateImage, trackDescribeImage, trackBindImages<args::BindImageMemory>,
                  trackBindImages<args::BindImageMemory2>, trackCreateImageView>();
  calls.plan.add<planCreateImage, planBindImages<args::BindImageMemory>, planBindImages<args::BindImageMemory2>>();
  calls.requirements.add<needImageView>("VkImageViewCreateInfo");
  calls.requirements.add<needSampler>("VkSamplerCreateInfo");
  calls.requirements.add<needReduction>("VkSamplerReductionModeCreateInfo");
  calls.execute.add<executeCreateImage>();
  calls.emulate.add<emulateBindImages<args::BindImageMemory>, emulateBindImages<args::BindImageMemory2>>();
  calls.rewrites.add<rewriteImage>("VkImageCreateInfo");
  calls.rewrites.add<rewriteSampler>("VkSamplerCreateInfo");
}

}  // namespace pushtrace::replay::pixels
