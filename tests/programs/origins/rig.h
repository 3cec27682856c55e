// One command buffer on which the programs here push and dispatch. The tests build them with several compilers.
#pragma once

#include <vulkan/vulkan_core.h>

#ifdef __cplusplus
extern "C" {
#endif

extern VkCommandBuffer commands;
extern VkPipelineLayout layout;  // 128 bytes for compute

void beginRig(void);
// Binds a shader with a block of these members, which writes down the comma-separated `reads` as floats. A
// member may be a `struct Lamp { vec3 place; }`.
void bindShader(const char* members, const char* reads);
// The same, and dispatches it.
void dispatch(const char* members, const char* reads);
// Submits, and prints a line for each shader with what it read.
void endRig(void);

#ifdef __cplusplus
}
#endif

#define PUSH(offset, size, data) vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, offset, size, data)
