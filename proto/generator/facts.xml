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
    <command comment="One region of a vkCopyMemoryToImage, with the pixels that its pHostPointer led to.">
      <proto><type>void</type> <name>ptCopyMemoryToImage</name></proto>
      <param><type>VkDevice</type> <name>device</name></param>
      <param>const <type>VkCopyMemoryToImageInfo</type>* <name>pInfo</name></param>
      <param><type>uint64_t</type> <name>dataSize</name></param>
      <param len="dataSize">const <type>void</type>* <name>pData</name></param>
    </command>
  </commands>
</registry>
