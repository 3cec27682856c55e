"""What vk.xml does not say, as rows. Patterns are regular expressions that must match a whole name."""

NEWEST_VERSION = "1_4"

# Calls that leave no record in a full trace, although their version or extension is covered.
UNRECORDED_CALLS = [
    r"vk(Get|Enumerate).*",  # they change nothing
    r".*(Surface(KHR|EXT)|DebugUtilsMessenger.*|DebugUtilsMessageEXT|ObjectTagEXT|PrivateData.*|HdrMetadataEXT)",
    r"vkWaitForPresentKHR|vkReleaseSwapchainImages.*",  # a replay has no window system
    r".*(DescriptorUpdateTemplate|WithTemplate2?)",  # the layer turns these into ordinary descriptor writes
    r"vkCmdBuildAccelerationStructures(Indirect)?KHR",  # recorded as ptCmdBuildAccelerationStructures
    r"vk(Build|Copy|Write).*AccelerationStructure.*",  # full capture hides accelerationStructureHostCommands
    r".*DeferredOperation.*",  # the layer lets no call be deferred
    r"vkWaitForPresent2KHR|vkSetSwapchainPresentTimingQueueSizeEXT|vkAntiLagUpdateAMD|vkCmdSetCheckpointNV",  # likewise
    r"vkWrite(Sampler|Resource)DescriptorsEXT",  # recorded as ptDescribeDescriptor, and so is vkGetDescriptorEXT
    # VK_KHR_device_address_commands. The layer records the older calls that take buffers.
    r"vkCmd(Draw|Dispatch)\w*Indirect\w*2(KHR|EXT)|vkCmdBind(IndexBuffer|VertexBuffers)3KHR",
    r"vkCmd((Copy|Update|Fill)Memory(ToImage)?|Copy(Image|QueryPoolResults)ToMemory)KHR|vkCmdWriteMarkerToMemoryAMD",
    r"vkCmd\w+(TransformFeedback(Buffers)?|ConditionalRendering)2EXT|vkCreateAccelerationStructure2KHR",
    r"vkCopyMemoryToImage",  # recorded as ptCopyMemoryToImage, which knows the size of the pixels
]
# They say which code a pipeline means when it later gives an identifier in its place.
MODULE_IDENTIFIER_QUERIES = r"vkGetShaderModule(CreateInfo)?IdentifierEXT"
# Queries that are recorded all the same: they hand out handles or addresses, or are waits in disguise.
RECORDED_QUERIES = [
    r"vkGet(DeviceQueue2?|SwapchainImagesKHR|BufferDeviceAddress)",
    r"vkGet(AccelerationStructureDeviceAddress|RayTracingShaderGroupHandles)KHR",
    r"vkGet(FenceStatus|EventStatus|QueryPoolResults|SemaphoreCounterValue)",
    r"vkGetMemoryFdKHR",  # from then on others may write to the memory
    MODULE_IDENTIFIER_QUERIES,
]

# Each draw, dispatch and ray-trace command, by the bind point whose shaders it runs. The first match holds.
# MAX_ENUM: its arguments say which, or it is one that the analyzer does not follow.
DRAWS = {
    r"vkCmd(ExecuteGeneratedCommands|SubpassShading|DispatchGraph|DispatchDataGraph).*": "MAX_ENUM",
    r"vkCmdDraw.*": "GRAPHICS",
    r"vkCmdDispatch.*": "COMPUTE",
    r"vkCmdTraceRays.*": "RAY_TRACING_KHR",
}

# Kinds of call, for CallInfo::is().
TRAITS = {
    "Destroys": r"vk(Destroy|Free).*",
    "DestroysOneObject": r"vkDestroy.*",
    "DebugUtils": r".*DebugUtils.*",
    "PushesDescriptors": r"vkCmdPushDescriptorSet.*",
    # Either kind voids all that the other kind has set.
    "SetsHeapState": r"vkCmdPushDataEXT|vkCmdBind(Sampler|Resource)HeapEXT",
    "SetsLayoutState": r"vkCmd(PushConstants|PushDescriptorSet|BindDescriptor|SetDescriptorBufferOffsets).*",
    "EndsPass": r"vkCmdEnd(RenderPass|Rendering).*",
}

LIGHT_CALLS = [
    *DRAWS,
    MODULE_IDENTIFIER_QUERIES,
    *(TRAITS[trait] for trait in ("SetsHeapState", "SetsLayoutState", "EndsPass")),
    r"ptDescribe(Process|Device|PushLimits|Frame|HostType|Site)|ptOmit|ptCmd(Unknown|Origin)",
    r"vk(Create|Destroy)Buffer|vkGetBufferDeviceAddress",
    r"pt(Cmd)?Skip",
    r"vk(Create|Destroy)(Instance|Device|CommandPool|PipelineLayout|ShaderModule|RenderPass2?)",
    r"vkCreate(Graphics|Compute|RayTracing)Pipelines.*|vkDestroyPipeline|vkCreateShadersEXT|vkDestroyShaderEXT",
    r"vk(Create|Destroy|Update)Indirect(CommandsLayout|ExecutionSet).*",
    r"vk(Allocate|Free)CommandBuffers|vk(Begin|End|Reset)CommandBuffer|vkResetCommandPool",
    r"vkGetDeviceQueue2?|vkQueueSubmit2?|vkQueuePresentKHR",
    r"vkSetDebugUtilsObjectNameEXT|vkDebugMarkerSetObjectNameEXT|vk(Cmd|Queue).*DebugUtilsLabelEXT|vkCmdDebugMarker.*",
    r"vkCmdBindPipeline(ShaderGroupNV)?|vkCmdBindShadersEXT|vkCmdExecuteCommands",
    r"vkCmdBegin(RenderPass2?|Rendering|CustomResolveEXT)|vkCmdNextSubpass2?|vkCmd(Begin|End)PerTileExecutionQCOM",
]

# Logged before the driver sees them, without a result. The rest is logged on return.
LOGGED_BEFORE = [
    r"vk(Destroy|Free|Reset|Unmap|Update|Signal|Trim).*",
    r"vkQueue(Submit2?|BindSparse|PresentKHR)|vkSetEvent|vk(Begin|End)CommandBuffer",
]
# Bad push constants make drivers crash in these, so their inputs go first and their outputs follow.
LOGGED_AROUND = [r"vkCreate(PipelineLayout|ShaderModule|ShadersEXT|(Graphics|Compute|RayTracing)Pipelines.*)"]

# Calls, structs, extensions and features that a replay does not take as they are.
REPLAY_LISTS = {
    # A replay stands in for the window system and for debugging aids, so it neither enables nor misses these.
    "PresentingOrDebugging": [
        r"VK_\w+_(swapchain|present|presentable|debug|hdr_metadata|frame_boundary)(_\w+)?",
        r"(swapchain|present)[A-Z]\w*|frameBoundary",
        # Likewise for whatever the program shared memory and signals with, and for where it mapped memory.
        r"VK_\w+_(external_(memory|semaphore|fence)_(fd|host|dma_buf|acquire_unmodified)|queue_family_foreign)",
        r"VK_EXT_map_memory_placed|memory(Map(Range)?Placed|UnmapReserve)",
        r"VK_\w+_(device_fault|device_diagnostics?_\w+|(binding|memory)_report|anti_lag|display_timing|present_\w+)",
        r"VK_EXT_image_compression_control_swapchain|imageCompressionControlSwapchain",
        r"deviceFault\w*|diagnosticsConfig|deviceMemoryReport|reportAddressBinding|antiLag",
        r"VK_KHR_device_address_commands|deviceAddressCommands",  # the trace holds none of its calls
    ],
    # About where the program's memory, devices and windows were. A replay has its own, and leaves these out.
    "LeftOutStructs": [r"Vk\w*(DeviceGroup|ExternalMemory|OpaqueCapture|Swapchain)\w*|VkDebugUtils\w+",
                       r"VkMemoryRangeBarriersInfoKHR"],
    # The picture is the same without these, so they are left out where the device does not know them.
    "HintStructs": [r"VkImageFormatListCreateInfo|VkPipelineRobustnessCreateInfo|VkRenderPassCreationControlEXT",
                    r"VkImage(Compression|Alignment|Tiling)Control\w+|VkPipelineCompilerControlCreateInfoAMD"],
    # Made through their Vulkan 1.0 forms, or through ordinary descriptor sets, so any device will do.
    "LoweredCalls": [r"vkCmd(PushConstants2|BindDescriptorSets2|PushDescriptorSet2?|EndRendering2KHR)"],
    # Their formats are those of buffers, and only images get substitutes.
    "BufferFormatStructs": [r"VkBufferViewCreateInfo|VkVertexInputAttributeDescription(2EXT)?",
                            r"VkAccelerationStructureGeometryTrianglesDataKHR"],
}

# The feature that a call or struct needs whatever it holds. A name that is no feature is skipped.
NEEDED_FEATURES = {
    r"vkCmdDraw(Indexed)?IndirectCount": "drawIndirectCount",
    r"vkCmdDrawMulti(Indexed)?EXT": "multiDraw",
    r"vkCmdSet(LogicOp|PatchControlPoints)EXT": r"extendedDynamicState2\1",
    r"vkCmdSet(\w+)EXT": r"extendedDynamicState3\1",
    r"vkCmdBeginConditionalRenderingEXT": "conditionalRendering",
    r"vkCreateSamplerYcbcrConversion": "samplerYcbcrConversion",
    r"vkCreateShadersEXT": "shaderObject",
    r"vkCreateAccelerationStructureKHR": "accelerationStructure",
    r"VkRayTracingPipelineCreateInfoKHR": "rayTracingPipeline",
    r"vkCmdTraceRays(Indirect2?)KHR": r"rayTracingPipelineTraceRays\1",
    r"vkTransitionImageLayout": "hostImageCopy",
    r"VkGraphicsPipelineLibraryCreateInfoEXT": "graphicsPipelineLibrary",
    r"VkMutableDescriptorTypeCreateInfoEXT": "mutableDescriptorType",
    r"vkCmdBind(Sampler|Resource)HeapEXT|vkCmdPushDataEXT": "descriptorHeap",
    r"vkCmdBindDescriptorBuffersEXT": "descriptorBuffer",
    r"vkCmdSetPrimitiveRestartIndexEXT": "primitiveRestartIndex",
    r"vkCmdBeginCustomResolveEXT": "customResolve",
    r"VkAttachmentFeedbackLoopInfoEXT": "unifiedImageLayouts",
    r"VkSamplerCustomBorderColorCreateInfoEXT": "customBorderColors",
}
# A device must not be given both one of these and the structs that it replaces.
FEATURES_OF_A_VERSION = r"VkPhysicalDeviceVulkan1\dFeatures"

# These get one-byte tags in the Call message.
HOT_CALLS = """vkCmdPushConstants vkCmdDraw vkCmdDrawIndexed vkCmdBindPipeline vkCmdBindDescriptorSets
    vkCmdBindVertexBuffers vkCmdBindIndexBuffer vkCmdDispatch vkCmdSetViewport vkCmdSetScissor vkCmdPushConstants2
    vkCmdDrawIndexedIndirect vkCmdBindVertexBuffers2 vkCmdPipelineBarrier vkCmdPipelineBarrier2""".split()

# Chained structs that are left out with no loss: they hold callbacks, outputs, or settings of the loader and layers.
HARMLESS_STRUCTS = [
    r"VkDebugUtilsMessengerCreateInfoEXT|VkPipelineCreationFeedbackCreateInfo|VkBindMemoryStatus",
    r"VkDevicePrivateDataCreateInfo|VkPresent(RegionsKHR|TimesInfoGOOGLE|IdKHR)",
    r"VkPresent(Id2KHR|TimingsInfoEXT)|VkSetPresentConfigNV|VkDeviceDeviceMemoryReportCreateInfoEXT",
    r"VkRenderPass(Creation|Subpass)FeedbackCreateInfoEXT",
]

# Members that are not recorded: host pointers, and data that means nothing to another driver.
DROPPED = [
    r".*\.(pAllocator|ppData|pHostPointer|pTag)",
    r".*\.(fd|pFd|pPlacedAddress)",
    r"VkOpaqueCaptureDescriptorDataCreateInfoEXT\.opaqueCaptureDescriptorData",
    r"VkPipelineCacheCreateInfo\.(initialDataSize|pInitialData)",
    r"VkPresentInfoKHR\.pResults|vkGetQueryPoolResults\.pData|VkFrameBoundaryEXT\.tagSize",
    r"VkDeviceCreateInfo\.(enabledLayerCount|ppEnabledLayerNames)",  # no longer read by anyone
    r"VkRayTracingShaderGroupCreateInfoKHR\.pShaderGroupCaptureReplayHandle",
    r"VkAccelerationStructureBuildGeometryInfoKHR\.(ppGeometries|scratchData)",  # the layer gathers the geometries
    r"(vkCmdPushDescriptorSetWithTemplate|VkPushDescriptorSetWithTemplateInfo)\.pData",  # only light traces hold these
    r"vkCmdDispatchGraph(Indirect)?AMDX\.pCountInfo",
]

CONCURRENT = "s.{} == VK_SHARING_MODE_CONCURRENT"
PUSH_IS_READABLE = "s.size <= kMaxPushBytes"


def static(*states: str) -> str:
    return " && ".join(f"!scope.pipeline.dynamic(VK_DYNAMIC_STATE_{state})" for state in states)


# When Vulkan reads a member, as C++ over the struct `s` and the Scope. At other times it may be garbage.
# Every pointer that vk.xml marks `noautovalidity` needs a row here or in ALWAYS_LIVE.
LIVE = {
    "VkBufferCreateInfo.pQueueFamilyIndices": CONCURRENT.format("sharingMode"),
    "VkImageCreateInfo.pQueueFamilyIndices": CONCURRENT.format("sharingMode"),
    "VkSwapchainCreateInfoKHR.pQueueFamilyIndices": CONCURRENT.format("imageSharingMode"),
    "VkFramebufferCreateInfo.pAttachments": "(s.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) == 0",
    "VkDescriptorSetLayoutBinding.pImmutableSamplers": "usesSampler(s.descriptorType)",
    "VkWriteDescriptorSet.dstSet": "!scope.pushesDescriptors",
    "VkWriteDescriptorSet.pImageInfo": "usesSampler(s.descriptorType) || usesImageView(s.descriptorType)",
    "VkWriteDescriptorSet.pBufferInfo": "usesBuffer(s.descriptorType)",
    "VkWriteDescriptorSet.pTexelBufferView": "usesBufferView(s.descriptorType)",
    "VkDescriptorImageInfo.sampler": "usesSampler(scope.descriptorType)",
    "VkDescriptorImageInfo.imageView": "usesImageView(scope.descriptorType)",
    "VkDescriptorImageInfo.imageLayout": "usesImageView(scope.descriptorType)",
    "VkCommandBufferBeginInfo.pInheritanceInfo": "scope.secondary",
    "VkCommandBufferInheritanceInfo.renderPass": "scope.continuesRenderPass",
    "VkCommandBufferInheritanceInfo.framebuffer": "scope.continuesRenderPass",
    "VkCommandBufferInheritanceRenderingInfo.pColorAttachmentFormats": "scope.inheritsRendering",
    "VkRenderingAttachmentInfo.resolveImageView": "s.resolveMode != VK_RESOLVE_MODE_NONE",
    "VkRenderingInfo.pColorAttachments": "!scope.light",
    "VkRenderingInfo.pDepthAttachment": "!scope.light",
    "VkRenderingInfo.pStencilAttachment": "!scope.light",
    "VkRenderPassBeginInfo.pClearValues": "!scope.light",
    "vkCmdPushConstants.pValues": PUSH_IS_READABLE,
    "VkPushConstantsInfo.pValues": PUSH_IS_READABLE,
    "VkHostAddressRangeConstEXT.address": PUSH_IS_READABLE,
    "vkCmdPushDescriptorSet.pDescriptorWrites": "!scope.light",
    "VkPushDescriptorSetInfo.pDescriptorWrites": "!scope.light",
    "VkComputePipelineCreateInfo.basePipelineHandle": "(s.flags & VK_PIPELINE_CREATE_DERIVATIVE_BIT) != 0",
    "VkGraphicsPipelineCreateInfo.basePipelineHandle": "(s.flags & VK_PIPELINE_CREATE_DERIVATIVE_BIT) != 0",
    "VkGraphicsPipelineCreateInfo.stageCount": "scope.pipeline.shaders",
    "VkGraphicsPipelineCreateInfo.pStages": "scope.pipeline.shaders",
    "VkGraphicsPipelineCreateInfo.layout": "scope.pipeline.layout",
    "VkGraphicsPipelineCreateInfo.renderPass": "scope.pipeline.renderPass",
    "VkGraphicsPipelineCreateInfo.pVertexInputState": "scope.pipeline.vertexInput",
    "VkGraphicsPipelineCreateInfo.pInputAssemblyState": "scope.pipeline.inputAssembly",
    "VkGraphicsPipelineCreateInfo.pTessellationState": "scope.pipeline.tessellation",
    "VkGraphicsPipelineCreateInfo.pViewportState": "scope.pipeline.viewport",
    "VkGraphicsPipelineCreateInfo.pRasterizationState": "scope.pipeline.rasterization",
    "VkGraphicsPipelineCreateInfo.pMultisampleState": "scope.pipeline.multisample",
    "VkGraphicsPipelineCreateInfo.pDepthStencilState": "scope.pipeline.depthStencil",
    "VkGraphicsPipelineCreateInfo.pColorBlendState": "scope.pipeline.colorBlend",
    "VkPipelineRenderingCreateInfo.colorAttachmentCount": "scope.pipeline.renderingFormats",
    "VkPipelineRenderingCreateInfo.pColorAttachmentFormats": "scope.pipeline.renderingFormats",
    "VkPipelineViewportStateCreateInfo.pViewports": static("VIEWPORT", "VIEWPORT_WITH_COUNT"),
    "VkPipelineViewportStateCreateInfo.pScissors": static("SCISSOR", "SCISSOR_WITH_COUNT"),
    "VkPipelineMultisampleStateCreateInfo.pSampleMask": static("SAMPLE_MASK_EXT"),
    "VkPipelineColorBlendStateCreateInfo.pAttachments": "scope.pipeline.blendAttachments",
    "VkPipelineColorWriteCreateInfoEXT.pColorWriteEnables": static("COLOR_WRITE_ENABLE_EXT"),
    "VkPipelineDiscardRectangleStateCreateInfoEXT.pDiscardRectangles":
        "scope.pipeline.rasterization && " + static("DISCARD_RECTANGLE_EXT"),
    "VkPipelineSampleLocationsStateCreateInfoEXT.sampleLocationsInfo": static("SAMPLE_LOCATIONS_EXT") + (
        " && (s.sampleLocationsEnable != 0 || scope.pipeline.dynamic(VK_DYNAMIC_STATE_SAMPLE_LOCATIONS_ENABLE_EXT))"),
    "VkPipelineViewportWScalingStateCreateInfoNV.pViewportWScalings":
        "s.viewportWScalingEnable != 0 && " + static("VIEWPORT_W_SCALING_NV"),
    "VkPipelineViewportSwizzleStateCreateInfoNV.pViewportSwizzles": static("VIEWPORT_SWIZZLE_NV"),
    "VkPipelineViewportExclusiveScissorStateCreateInfoNV.pExclusiveScissors": static("EXCLUSIVE_SCISSOR_NV"),
    "VkPipelineCoverageModulationStateCreateInfoNV.pCoverageModulationTable":
        "s.coverageModulationTableEnable != 0 && " + static("COVERAGE_MODULATION_TABLE_NV"),
    "VkImageCompressionControlEXT.pFixedRateFlags": "(s.flags & VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT) != 0",
    "VkCommandBufferInheritanceViewportScissorInfoNV.pViewportDepths": "s.viewportScissor2D != 0",
    "VkAttachmentSampleCountInfoAMD.pColorAttachmentSamples":
        "scope.pipeline.renderingFormats || scope.inheritsRendering",
    "VkCustomResolveCreateInfoEXT.pColorAttachmentFormats":
        "scope.pipeline.renderingFormats || scope.inheritsRendering",
    "VkPipelineViewportDepthClampControlCreateInfoEXT.pDepthClampRange":
        "s.depthClampMode == VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT && " + static("DEPTH_CLAMP_RANGE_EXT"),
    "vkCmdSetDepthClampRangeEXT.pDepthClampRange": "s.depthClampMode == VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT",
    "VkRenderingAttachmentLocationInfo.pColorAttachmentLocations": "!scope.light",
    "VkRenderingInputAttachmentIndexInfo.pColorAttachmentInputIndices": "!scope.light",
    "VkAccelerationStructureBuildGeometryInfoKHR.srcAccelerationStructure":
        "s.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR",
    "VkRayTracingPipelineCreateInfoKHR.basePipelineHandle": "(s.flags & VK_PIPELINE_CREATE_DERIVATIVE_BIT) != 0",
    "VkGraphicsShaderGroupCreateInfoNV.pVertexInputState": "false",
    "VkGraphicsShaderGroupCreateInfoNV.pTessellationState": "false",
}
ALWAYS_LIVE = [
    r"vkCmdClearColorImage\.pColor",
    r"VkShaderCreateInfoEXT\.pSetLayouts",
    r"vkFree(CommandBuffers\.pCommandBuffers|DescriptorSets\.pDescriptorSets)",
    r"vkCmdDrawMulti(Indexed)?EXT\.p(Vertex|Index)Info",
    r"vkCmd(Bind|Begin|End)TransformFeedback(Buffers)?EXT\.p(Sizes|CounterBuffers)",
]
# A pointer with a row in LIVE must be there whenever it is live, except for these.
MAY_BE_NULL = [
    r"VkGraphicsPipelineCreateInfo\.p\w+State",  # see missingPipelineState
    r".*\.(pImmutableSamplers|pSampleMask|pDepthAttachment|pStencilAttachment)",
    r"VkRendering(AttachmentLocation|InputAttachmentIndex)Info\..*",
]

# Structs and calls that set up the Scope for what lies below them, by an overload of enter() in scope.h.
ENTER = [
    r"VkGraphicsPipelineCreateInfo|VkWriteDescriptorSet|VkCommandBuffer(Begin|Inheritance)Info",
    r"vkCmdPushDescriptorSet2?",
]
