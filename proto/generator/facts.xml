<?xml version="1.0" encoding="UTF-8"?>
<!-- Records that are no Vulkan call: what the layer found out. Written like vk.xml, so one generator serves both. -->
<registry>
  <commands>
    <command comment="The first record of a capture.">
      <proto><type>void</type> <name>ptDescribeProcess</name></proto>
      <param len="null-terminated">const <type>char</type>* <name>pProgram</name></param>
      <param><type>uint32_t</type> <name>processId</name></param>
      <param><type>uint32_t</type> <name>pointerBits</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pToolVersion</name></param>
    </command>
    <command comment="The device that the vkCreateDevice just before it made.">
      <proto><type>void</type> <name>ptDescribeDevice</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkInstance</type> <name>instance</name></param>
      <param comment="What the program asked for in VkApplicationInfo"><type>uint32_t</type> <name>instanceApiVersion</name></param>
      <param>const <type>VkPhysicalDeviceProperties</type>* <name>pProperties</name></param>
      <param>const <type>VkPhysicalDeviceMemoryProperties</type>* <name>pMemoryProperties</name></param>
      <param><type>uint32_t</type> <name>queueFamilyCount</name></param>
      <param len="queueFamilyCount">const <type>VkQueueFamilyProperties</type>* <name>pQueueFamilies</name></param>
    </command>
    <command comment="Follows ptDescribeDevice if descriptor heaps or push-constant banks are enabled. 0: not reported.">
      <proto><type>void</type> <name>ptDescribePushLimits</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDeviceSize</type> <name>maxPushDataSize</name></param>
      <param><type>uint32_t</type> <name>maxGraphicsPushConstantBanks</name></param>
      <param><type>uint32_t</type> <name>maxComputePushConstantBanks</name></param>
      <param><type>uint32_t</type> <name>maxGraphicsPushDataBanks</name></param>
      <param><type>uint32_t</type> <name>maxComputePushDataBanks</name></param>
    </command>
    <command comment="A draw, push, bind or pass command that is newer than the layer. Its arguments are not known.">
      <proto><type>void</type> <name>ptCmdUnknown</name></proto>
      <param><type>VkCommandBuffer</type> <name>commandBuffer</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pName</name></param>
      <param comment="Its name is that of a draw, dispatch or ray trace"><type>VkBool32</type> <name>draws</name></param>
    </command>
    <command comment="An extension or feature that full capture hid from the program.">
      <proto><type>void</type> <name>ptHide</name></proto>
      <param len="null-terminated">const <type>char</type>* <name>pName</name></param>
    </command>
    <command comment="Something that the program used and the trace does not hold: a call or a chained struct.">
      <proto><type>void</type> <name>ptOmit</name></proto>
      <param len="null-terminated">const <type>char</type>* <name>pWhat</name></param>
    </command>
    <command comment="Bytes that the host wrote to mapped memory. An allocation starts as zeros.">
      <proto><type>void</type> <name>ptWriteMemory</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDeviceMemory</type> <name>memory</name></param>
      <param comment="From the start of the allocation"><type>VkDeviceSize</type> <name>offset</name></param>
      <param><type>uint32_t</type> <name>runCount</name></param>
      <param len="runCount" comment="Untouched bytes before each run">const <type>uint32_t</type>* <name>pGaps</name></param>
      <param len="runCount">const <type>uint32_t</type>* <name>pLengths</name></param>
      <param><type>uint32_t</type> <name>dataSize</name></param>
      <param len="dataSize" comment="The runs, back to back">const <type>void</type>* <name>pData</name></param>
    </command>
    <command comment="How the captured device lays out an image. It precedes the call that binds its memory.">
      <proto><type>void</type> <name>ptDescribeImage</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkImage</type> <name>image</name></param>
      <param><type>VkDeviceSize</type> <name>size</name></param>
      <param comment="0 unless the image is linear"><type>uint32_t</type> <name>subresourceCount</name></param>
      <param len="subresourceCount">const <type>VkImageSubresource</type>* <name>pSubresources</name></param>
      <param len="subresourceCount">const <type>VkSubresourceLayout</type>* <name>pLayouts</name></param>
    </command>
    <command comment="Follows ptDescribeDevice if descriptor heaps or buffers are enabled. The other's members are 0.">
      <proto><type>void</type> <name>ptDescribeDescriptorSizes</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param>const <type>VkPhysicalDeviceDescriptorHeapPropertiesEXT</type>* <name>pHeaps</name></param>
      <param>const <type>VkPhysicalDeviceDescriptorBufferPropertiesEXT</type>* <name>pBuffers</name></param>
    </command>
    <command comment="How the captured device lays out a set in a descriptor buffer. It follows the layout's creation.">
      <proto><type>void</type> <name>ptDescribeSetLayout</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDescriptorSetLayout</type> <name>layout</name></param>
      <param><type>VkDeviceSize</type> <name>size</name></param>
      <param><type>uint32_t</type> <name>bindingCount</name></param>
      <param len="bindingCount" comment="In the order of pBindings">const <type>VkDeviceSize</type>* <name>pOffsets</name></param>
    </command>
    <command comment="A descriptor that the driver wrote to the program's memory. A null one names no resource.">
      <proto><type>void</type> <name>ptDescribeDescriptor</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param><type>VkDescriptorType</type> <name>type</name></param>
      <param comment="Otherwise it is for descriptor buffers"><type>VkBool32</type> <name>forHeap</name></param>
      <param optional="true" comment="That holds the address which the program gave"><type>VkBuffer</type> <name>buffer</name></param>
      <param><type>VkDeviceSize</type> <name>offset</name></param>
      <param><type>VkDeviceSize</type> <name>range</name></param>
      <param comment="Of a texel buffer"><type>VkFormat</type> <name>format</name></param>
      <param comment="Of an acceleration structure"><type>VkDeviceAddress</type> <name>address</name></param>
      <param optional="true"><type>VkSampler</type> <name>sampler</name></param>
      <param optional="true"><type>VkImageView</type> <name>imageView</name></param>
      <param><type>VkImageLayout</type> <name>layout</name></param>
      <param optional="true" comment="For a heap, in place of the sampler">const <type>VkSamplerCreateInfo</type>* <name>pSampler</name></param>
      <param optional="true" comment="For a heap, in place of the view">const <type>VkImageViewCreateInfo</type>* <name>pView</name></param>
      <param><type>uint32_t</type> <name>dataSize</name></param>
      <param len="dataSize">const <type>void</type>* <name>pData</name></param>
    </command>
    <command comment="One region of a vkCopyMemoryToImage, with the pixels that its pHostPointer led to.">
      <proto><type>void</type> <name>ptCopyMemoryToImage</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param>const <type>VkCopyMemoryToImageInfo</type>* <name>pInfo</name></param>
      <param><type>uint64_t</type> <name>dataSize</name></param>
      <param len="dataSize">const <type>void</type>* <name>pData</name></param>
    </command>
    <command comment="A vkCmdBuildAccelerationStructuresKHR or its indirect form, without arrays of pointers.">
      <proto><type>void</type> <name>ptCmdBuildAccelerationStructures</name></proto>
      <param><type>VkCommandBuffer</type> <name>commandBuffer</name></param>
      <param><type>uint32_t</type> <name>infoCount</name></param>
      <param len="infoCount">const <type>VkAccelerationStructureBuildGeometryInfoKHR</type>* <name>pInfos</name></param>
      <param comment="One for each geometry of each build"><type>uint32_t</type> <name>rangeCount</name></param>
      <param len="rangeCount" comment="Of an indirect build, only the largest primitiveCount">const <type>VkAccelerationStructureBuildRangeInfoKHR</type>* <name>pRanges</name></param>
      <param comment="0, or infoCount for the indirect form"><type>uint32_t</type> <name>indirectCount</name></param>
      <param len="indirectCount">const <type>VkDeviceAddress</type>* <name>pIndirectDeviceAddresses</name></param>
      <param len="indirectCount">const <type>uint32_t</type>* <name>pIndirectStrides</name></param>
    </command>
    <command comment="The call sites of the pushes and the draws that follow in this recording. 0: not known.">
      <proto><type>void</type> <name>ptCmdOrigin</name></proto>
      <param><type>VkCommandBuffer</type> <name>commandBuffer</name></param>
      <param><type>uint32_t</type> <name>pushSite</name></param>
      <param><type>uint32_t</type> <name>drawSite</name></param>
    </command>
    <command comment="A function on a call stack, perhaps inlined. Frames are numbered from 1 as they come.">
      <proto><type>void</type> <name>ptDescribeFrame</name></proto>
      <param comment="An earlier frame, or 0"><type>uint32_t</type> <name>caller</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pFunction</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pFile</name></param>
      <param><type>uint32_t</type> <name>line</name></param>
      <param><type>uint32_t</type> <name>column</name></param>
      <param len="null-terminated" comment="The file name of the program or library">const <type>char</type>* <name>pModule</name></param>
      <param comment="Of the return address, as the module's file counts"><type>uint64_t</type> <name>offset</name></param>
    </command>
    <command comment="A type of the program. Types are numbered from 1 as they come, and refer only to earlier ones.">
      <proto><type>void</type> <name>ptDescribeHostType</name></proto>
      <param comment="0 opaque, 1 integer, 2 float, 3 bool, 4 pointer, 5 array, 6 struct, 7 union"><type>uint32_t</type> <name>kind</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pName</name></param>
      <param><type>uint32_t</type> <name>size</name></param>
      <param><type>uint32_t</type> <name>alignment</name></param>
      <param len="null-terminated">const <type>char</type>* <name>pFile</name></param>
      <param><type>uint32_t</type> <name>line</name></param>
      <param comment="An array's"><type>uint32_t</type> <name>element</name></param>
      <param><type>uint32_t</type> <name>memberCount</name></param>
      <param len="memberCount,null-terminated" comment="Empty for a base class or an anonymous member">const <type>char</type>* const* <name>ppMemberNames</name></param>
      <param len="memberCount">const <type>uint32_t</type>* <name>pMemberOffsets</name></param>
      <param len="memberCount">const <type>uint32_t</type>* <name>pMemberTypes</name></param>
    </command>
    <command comment="A call stack, and what was pushed there. Sites, frames and host types fill the last batch.">
      <proto><type>void</type> <name>ptDescribeSite</name></proto>
      <param><type>uint32_t</type> <name>site</name></param>
      <param comment="The innermost"><type>uint32_t</type> <name>frame</name></param>
      <param comment="How many hold for every call; the rest are those of the first"><type>uint32_t</type> <name>sureFrames</name></param>
      <param comment="How many only pass the call on"><type>uint32_t</type> <name>wrapperFrames</name></param>
      <param comment="0 unknown, 1 C, 2 C++, 3 Rust"><type>uint32_t</type> <name>language</name></param>
      <param comment="Of the pushed object, or 0"><type>uint32_t</type> <name>hostType</name></param>
      <param comment="Where in the object the pushed bytes start"><type>uint32_t</type> <name>hostOffset</name></param>
      <param len="null-terminated" comment="How the program names the object">const <type>char</type>* <name>pObject</name></param>
    </command>
    <command comment="A trimmed trace leaves this much out here, so that what follows keeps its numbers.">
      <proto><type>void</type> <name>ptSkip</name></proto>
      <param><type>uint64_t</type> <name>frames</name></param>
      <param comment="Executed, like the pushes"><type>uint64_t</type> <name>draws</name></param>
      <param><type>uint64_t</type> <name>pushes</name></param>
      <param comment="Created, with libraries and shader objects"><type>uint64_t</type> <name>pipelines</name></param>
      <param comment="Created"><type>uint64_t</type> <name>buffers</name></param>
    </command>
    <command comment="Likewise within a recording, each time that it is executed.">
      <proto><type>void</type> <name>ptCmdSkip</name></proto>
      <param><type>VkCommandBuffer</type> <name>commandBuffer</name></param>
      <param><type>uint32_t</type> <name>draws</name></param>
      <param><type>uint32_t</type> <name>pushes</name></param>
    </command>
  </commands>
</registry>
