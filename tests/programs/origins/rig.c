#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { kMostShaders = 64, kFloatsEach = 32 };

VkCommandBuffer commands;
VkPipelineLayout layout;

static VkDevice device;
static float* seen;  // for each shader: how many values, then those
static int shaders;

static void require(int condition, const char* what) {
  if (condition) return;
  fprintf(stderr, "failed: %s\n", what);
  exit(3);
}

#define CHECK(call) require((call) >= VK_SUCCESS, #call)
#define INFO(Type, TYPE, ...) (&(Type){.sType = VK_STRUCTURE_TYPE_##TYPE, __VA_ARGS__})

static VkDescriptorSet makeResultSet(VkDescriptorSetLayout setLayout) {
  const VkDeviceSize size = sizeof(float) * kMostShaders * kFloatsEach;
  VkBuffer buffer;
  VkDeviceMemory memory;
  CHECK(vkCreateBuffer(
      device, INFO(VkBufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT),
      NULL, &buffer));
  // A software driver's first memory type can be mapped.
  CHECK(vkAllocateMemory(device, INFO(VkMemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .allocationSize = size), NULL,
                         &memory));
  CHECK(vkBindBufferMemory(device, buffer, memory, 0));
  CHECK(vkMapMemory(device, memory, 0, size, 0, (void**)&seen));
  memset(seen, 0, size);

  const VkDescriptorPoolSize poolSize = {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1};
  VkDescriptorPool pool;
  VkDescriptorSet set;
  CHECK(vkCreateDescriptorPool(device,
                               INFO(VkDescriptorPoolCreateInfo, DESCRIPTOR_POOL_CREATE_INFO, .maxSets = 1,
                                    .poolSizeCount = 1, .pPoolSizes = &poolSize),
                               NULL, &pool));
  CHECK(vkAllocateDescriptorSets(device,
                                 INFO(VkDescriptorSetAllocateInfo, DESCRIPTOR_SET_ALLOCATE_INFO, .descriptorPool = pool,
                                      .descriptorSetCount = 1, .pSetLayouts = &setLayout),
                                 &set));
  const VkDescriptorBufferInfo span = {buffer, 0, size};
  vkUpdateDescriptorSets(device, 1,
                         INFO(VkWriteDescriptorSet, WRITE_DESCRIPTOR_SET, .dstSet = set, .descriptorCount = 1,
                              .descriptorType = poolSize.type, .pBufferInfo = &span),
                         0, NULL);
  return set;
}

void beginRig(void) {
  VkInstance instance;
  VkPhysicalDevice physical;
  uint32_t count = 1;
  const float priority = 1;
  CHECK(vkCreateInstance(INFO(VkInstanceCreateInfo, INSTANCE_CREATE_INFO, .flags = 0), NULL, &instance));
  CHECK(vkEnumeratePhysicalDevices(instance, &count, &physical));
  const VkDeviceQueueCreateInfo* queue =
      INFO(VkDeviceQueueCreateInfo, DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &priority);
  CHECK(vkCreateDevice(
      physical, INFO(VkDeviceCreateInfo, DEVICE_CREATE_INFO, .queueCreateInfoCount = 1, .pQueueCreateInfos = queue),
      NULL, &device));

  const VkDescriptorSetLayoutBinding binding = {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT};
  const VkPushConstantRange range = {VK_SHADER_STAGE_COMPUTE_BIT, 0, 128};
  VkDescriptorSetLayout setLayout;
  CHECK(vkCreateDescriptorSetLayout(device,
                                    INFO(VkDescriptorSetLayoutCreateInfo, DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                         .bindingCount = 1, .pBindings = &binding),
                                    NULL, &setLayout));
  CHECK(vkCreatePipelineLayout(
      device,
      INFO(VkPipelineLayoutCreateInfo, PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1, .pSetLayouts = &setLayout,
           .pushConstantRangeCount = 1, .pPushConstantRanges = &range),
      NULL, &layout));
  const VkDescriptorSet set = makeResultSet(setLayout);

  VkCommandPool pool;
  CHECK(vkCreateCommandPool(device, INFO(VkCommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO, .flags = 0), NULL, &pool));
  CHECK(vkAllocateCommandBuffers(
      device,
      INFO(VkCommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1),
      &commands));
  CHECK(vkBeginCommandBuffer(commands, INFO(VkCommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO, .flags = 0)));
  vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, NULL);
}

// Compiled shaders are kept in the working folder, under a hash of their source.
static size_t compile(const char* source, uint32_t* code, size_t room) {
  uint64_t hash = 0;
  for (const char* letter = source; *letter != '\0'; ++letter) hash = hash * 131 + (unsigned char)*letter;
  char path[64];
  snprintf(path, sizeof path, "%llx.spv", (unsigned long long)hash);
  struct stat status;
  if (stat(path, &status) != 0) {
    char command[160];
    snprintf(command, sizeof command, "glslangValidator --quiet -V --stdin -S comp -o %s >&2", path);
    FILE* compiler = popen(command, "w");
    require(compiler != NULL && fputs(source, compiler) >= 0 && pclose(compiler) == 0, source);
  }
  FILE* file = fopen(path, "rb");
  require(file != NULL, path);
  const size_t size = fread(code, 1, room, file);
  fclose(file);
  return size;
}

void bindShader(const char* members, const char* reads) {
  static char source[2048];
  static uint32_t code[8192];
  require(shaders < kMostShaders, "too many shaders");
  snprintf(source, sizeof source,
           "#version 450\n"
           "struct Lamp { vec3 place; };\n"
           "layout(push_constant) uniform Block { %s };\n"
           "layout(binding = 0) buffer Result { float seen[]; };\n"
           "void main() {\n"
           "  const int start = %d;\n"
           "  float values[] = float[](%s);\n"
           "  seen[start] = values.length();\n"
           "  for (int i = 0; i < values.length(); ++i) seen[start + 1 + i] = values[i];\n"
           "}\n",
           members, shaders++ * kFloatsEach, reads);
  VkPipelineShaderStageCreateInfo stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                           .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                           .pName = "main"};
  CHECK(vkCreateShaderModule(device,
                             INFO(VkShaderModuleCreateInfo, SHADER_MODULE_CREATE_INFO,
                                  .codeSize = compile(source, code, sizeof code), .pCode = code),
                             NULL, &stage.module));
  VkPipeline pipeline;
  CHECK(vkCreateComputePipelines(
      device, VK_NULL_HANDLE, 1,
      INFO(VkComputePipelineCreateInfo, COMPUTE_PIPELINE_CREATE_INFO, .stage = stage, .layout = layout), NULL,
      &pipeline));
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
}

void dispatch(const char* members, const char* reads) {
  bindShader(members, reads);
  vkCmdDispatch(commands, 1, 1, 1);
}

void endRig(void) {
  VkQueue queue;
  vkGetDeviceQueue(device, 0, 0, &queue);
  CHECK(vkEndCommandBuffer(commands));
  CHECK(vkQueueSubmit(queue, 1, INFO(VkSubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands),
                      VK_NULL_HANDLE));
  CHECK(vkQueueWaitIdle(queue));
  for (const float* values = seen; values != seen + shaders * kFloatsEach; values += kFloatsEach) {
    for (int i = 1; i <= (int)values[0]; ++i) printf(i == 1 ? "%g" : " %g", values[i]);
    printf("\n");
  }
  fflush(stdout);
}
