// A program that treats its layers badly, in the way that its first argument names. A round is one submit of pushes
// and dispatches; each push holds the round's number and noise.
#include <dlfcn.h>
#include <fcntl.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <iostream>
#include <map>
#include <random>
#include <thread>

#include "tests/support/gpu.h"

namespace pushtrace::test {
namespace {

constexpr VkShaderStageFlagBits kStage = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr const char* kShader = R"(#version 450
  layout(push_constant) uniform Block { uint round; uint noise; };
  shared uint sink;
  void main() { sink = round + noise; })";

struct Worker {
  void record(VkCommandBuffer into, uint32_t round, int dispatches) const {
    std::minstd_rand noise(round + 1);
    begin(into);
    vkCmdBindPipeline(into, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    for (int i = 0; i < dispatches; ++i) {
      const std::array<uint32_t, 2> values = {round, static_cast<uint32_t>(noise())};
      vkCmdPushConstants(into, layout, kStage, 0, sizeof values, values.data());
      vkCmdDispatch(into, 1, 1, 1);
    }
    check(vkEndCommandBuffer(into));
  }

  void run(uint32_t rounds, int dispatches = 1) const {
    for (uint32_t round = 0; round < rounds; ++round) {
      record(commands, round, dispatches);
      gpu.submitAndWait({&commands, 1});
    }
  }

  Gpu gpu;
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kStage, 0, 8}});
  VkPipelineShaderStageCreateInfo shader = gpu.shader(kStage, kShader);
  VkPipeline pipeline = gpu.computePipeline(layout, shader);
  VkCommandBuffer commands = gpu.commandBuffer();
};

void say(const char* word) {
  std::puts(word);
  std::fflush(stdout);
}

// Destroying a layout brings every open recording into the log.
void passLayout(VkDevice device) {
  const VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
  VkPipelineLayout layout = VK_NULL_HANDLE;
  check(vkCreatePipelineLayout(device, &info, nullptr, &layout));
  vkDestroyPipelineLayout(device, layout, nullptr);
}

// Says "ready", and ends as a signal makes it.
void endless(uint32_t dispatches) {
  std::signal(SIGUSR1, [](int) { _exit(9); });
  std::signal(SIGUSR2, [](int) { std::exit(8); });  // not allowed in a handler, and common all the same
  std::signal(SIGSEGV, SIG_DFL);
  const Worker worker;
  say("ready");
  worker.run(UINT32_MAX, static_cast<int>(dispatches));
}

// Two threads record much the same again and again. Each push holds its index, and every fourth the round's number too.
// Now and then a recording starts with one more command, is interrupted by the end of a layout, or has a command
// larger than a slot.
void steady(uint32_t rounds) {
  Worker worker;
  const std::array buffers = {worker.commands, worker.gpu.commandBuffer()};
  const std::vector<char> update(40'000);
  VkBuffer target = worker.gpu.buffer(update.size(), VK_BUFFER_USAGE_TRANSFER_DST_BIT).handle;
  const auto record = [&](VkCommandBuffer buffer, uint32_t round) {
    begin(buffer);
    for (int binds = round % 16 == 9 ? 2 : 1; binds > 0; --binds) {
      vkCmdBindPipeline(buffer, VK_PIPELINE_BIND_POINT_COMPUTE, worker.pipeline);
    }
    for (uint32_t i = 0; i < 1500; ++i) {
      const std::array<uint32_t, 2> values = {i % 4 == 0 ? round : 0, i};
      vkCmdPushConstants(buffer, worker.layout, kStage, 0, sizeof values, values.data());
      vkCmdDispatch(buffer, 1, 1, 1);
      if (round % 16 == 5 && i == 700) passLayout(worker.gpu.device);
      if (round % 16 == 13 && i == 700) vkCmdUpdateBuffer(buffer, target, 0, update.size(), update.data());
    }
    check(vkEndCommandBuffer(buffer));
  };
  say("ready");
  for (uint32_t round = 0; round < rounds; ++round) {
    {
      const std::jthread other(record, buffers[1], round);
      record(buffers[0], round);
    }
    worker.gpu.submitAndWait(buffers);
  }
}

// Runs a round for each line of its input.
void paced(uint32_t /*unused*/) {
  const Worker worker;
  for (int c = 0; (c = std::getchar()) != EOF; say("round")) worker.run(1);
}

void pipelines(uint32_t count) {
  Worker worker;
  for (uint32_t i = 0; i < count; ++i)
    worker.gpu.computePipeline(worker.gpu.pipelineLayout({}, {{kStage, 0, 12 + 4 * i}}), worker.shader);
}

// Each thread's layouts go while its recording, and the others', are open.
void threads(uint32_t rounds) {
  Worker worker;
  std::array<VkCommandBuffer, 8> buffers{};
  for (VkCommandBuffer& buffer : buffers) buffer = worker.gpu.commandBuffer();
  const auto work = [&](VkCommandBuffer buffer, uint32_t round) {
    worker.record(buffer, round, 1500);
    passLayout(worker.gpu.device);
  };
  for (uint32_t round = 0; round < rounds; ++round) {
    std::vector<std::jthread> running;
    for (uint32_t i = 0; i < buffers.size(); ++i) running.emplace_back(work, buffers[i], round * 8 + i);
    running.clear();
    worker.gpu.submitAndWait(buffers);
  }
}

// More open recordings than the journal has slots.
void manyOpen(uint32_t count) {
  Worker worker;
  std::vector<VkCommandBuffer> buffers(count);
  for (VkCommandBuffer& buffer : buffers) begin(buffer = worker.gpu.commandBuffer());
  for (uint32_t i = 0; i < count; ++i) {
    const std::array<uint32_t, 2> values = {i, 0};
    vkCmdBindPipeline(buffers[i], VK_PIPELINE_BIND_POINT_COMPUTE, worker.pipeline);
    vkCmdPushConstants(buffers[i], worker.layout, kStage, 0, sizeof values, values.data());
    vkCmdDispatch(buffers[i], 1, 1, 1);
  }
  for (VkCommandBuffer buffer : buffers) check(vkEndCommandBuffer(buffer));
  worker.gpu.submitAndWait(buffers);
}

// Its children: one just exits, one goes on with the parent's device, one makes its own, one runs this program anew.
void forks(uint32_t rounds) {
  const Worker worker;
  worker.run(1);
  const std::array<std::function<void()>, 4> children = {
      [] {}, [&] { worker.run(50); }, [&] { Worker().run(rounds); },
      [] { execl("/proc/self/exe", "host", "rounds", "3", nullptr); }};
  for (const auto& child : children) {
    if (fork() == 0) {
      child();
      std::exit(0);
    }
    int status = 0;
    if (wait(&status) < 0 || status != 0) fail("a child failed");
  }
  worker.run(1);
}

void invalidPushes(uint32_t /*unused*/) {
  Worker worker;
  worker.gpu.run([&](VkCommandBuffer commands) {
    const std::array<uint32_t, 2> values = {1, 2};
    vkCmdPushConstants(commands, VK_NULL_HANDLE, kStage, 0, 8, values.data());
    vkCmdPushConstants(commands, worker.layout, kStage, 0, 0, nullptr);
    vkCmdPushConstants(commands, worker.layout, kStage, 0, 8, nullptr);
    vkCmdPushConstants(commands, worker.layout, kStage, 0, 0xFFFFFFFF, values.data());
    vkCmdPushConstants(commands, worker.layout, 0xDEADBEEF, 0, 8, values.data());
  });
}

// It registers a schema with the same file and package name as the trace's.
void ownProtobuf(uint32_t rounds) {
  google::protobuf::FileDescriptorProto file;
  file.set_name("trace.proto");
  file.set_package("pushtrace");
  file.add_message_type()->set_name("Trace");
  static const std::string kEncoded = file.SerializeAsString();
  google::protobuf::DescriptorPool::InternalAddGeneratedFile(kEncoded.data(), static_cast<int>(kEncoded.size()));
  Worker().run(rounds);
  if (google::protobuf::DescriptorPool::generated_pool()->FindMessageTypeByName("pushtrace.Trace")->field_count() !=
      0) {
    fail("the layer's schema took the place of the program's");
  }
}

// Puts own.txt in the place of every descriptor but the standard ones.
void takesDescriptors(uint32_t rounds) {
  const Worker worker;
  const int own = open("own.txt", O_WRONLY | O_CREAT, 0644);
  for (int descriptor = 3; descriptor < 64; ++descriptor) dup2(own, descriptor);
  worker.run(rounds, 1000);
}

void drawsAtExit(uint32_t rounds) {
  static const Worker* worker;
  std::atexit([] { worker->run(1); });
  worker = new Worker;
  worker->run(rounds);
}

// For each name on its input, prints the library that a call by that name enters first.
void lookUp(uint32_t /*unused*/) {
  const Gpu gpu;
  for (std::string name; std::cin >> name;) {
    Dl_info library{};
    const bool found = dladdr(reinterpret_cast<void*>(vkGetDeviceProcAddr(gpu.device, name.c_str())), &library) != 0;
    std::printf("%s %s\n", name.c_str(), found ? library.dli_fname : "none");
  }
}

// Calls each command named on its input between two dispatches. The parameters are those of the spy layer's stand-in.
void callByName(uint32_t /*unused*/) {
  using Command = VkResult (*)(VkCommandBuffer, uint32_t, float, uint64_t, const char*, int32_t, uint32_t, double,
                               uint64_t, uint32_t, float);
  Worker worker;
  worker.gpu.run([&](VkCommandBuffer commands) {
    const std::array<uint32_t, 2> values = {1, 2};
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, worker.pipeline);
    vkCmdPushConstants(commands, worker.layout, kStage, 0, sizeof values, values.data());
    vkCmdDispatch(commands, 1, 1, 1);
    for (std::string name; std::cin >> name;) {
      const auto command = reinterpret_cast<Command>(vkGetDeviceProcAddr(worker.gpu.device, name.c_str()));
      if (command == nullptr) fail("there is no " + name);
      const VkResult result = command(commands, 1, 2.5F, 3ULL << 40U, "four", -5, 6, 7.25, 8ULL << 40U, 9, 10.5F);
      if (result != VK_ERROR_FRAGMENTED_POOL) fail("the result of " + name + " was changed");
    }
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

// Prints what it learns of generated commands without looking at the list of extensions, and of core Vulkan beside
// them.
void askForGeneratedCommands(uint32_t /*unused*/) {
  const Gpu gpu;
  VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT};
  VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &feature};
  vkGetPhysicalDeviceFeatures2(gpu.physical, &features);

  VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
  VkPhysicalDeviceDeviceGeneratedCommandsPropertiesEXT limits{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_PROPERTIES_EXT, &driver};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &limits};
  vkGetPhysicalDeviceProperties2(gpu.physical, &properties);
  if (properties.pNext != &limits || limits.pNext != &driver) fail("the chain was changed");
  std::printf("%u %u %s\n", feature.deviceGeneratedCommands, limits.maxIndirectSequenceCount, driver.driverName);
  std::fflush(stdout);

  const Gpu withThem({.extensions = {VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME}});
}

// Dispatches a pipeline that is made from a module's identifier, and pushes nothing.
void fromIdentifier(uint32_t askByCode) {
  Gpu gpu({.extensions = {VK_EXT_SHADER_MODULE_IDENTIFIER_EXTENSION_NAME}});
  const Spirv code = compileGlsl(kStage, kShader);
  // The null driver answers 01 for every module, and does not answer at all for code.
  VkShaderModuleIdentifierEXT identifier{VK_STRUCTURE_TYPE_SHADER_MODULE_IDENTIFIER_EXT, nullptr, 1, {1}};
  if (askByCode != 0) {
    const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                        code.size() * sizeof code[0], code.data()};
    vkGetShaderModuleCreateInfoIdentifierEXT(gpu.device, &info, &identifier);
  } else {
    vkGetShaderModuleIdentifierEXT(gpu.device, gpu.shaderModule(code), &identifier);
  }
  const VkPipelineShaderStageModuleIdentifierCreateInfoEXT given{
      VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_MODULE_IDENTIFIER_CREATE_INFO_EXT, nullptr, identifier.identifierSize,
      identifier.identifier};
  VkPipeline pipeline = gpu.computePipeline(
      gpu.pipelineLayout({}, {{kStage, 0, 8}}),
      {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, &given, 0, kStage, VK_NULL_HANDLE, "main"});
  gpu.run([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

// Gives the engine name that vkd3d-proton gives.
void asVkd3d(uint32_t /*unused*/) {
  check(volkInitialize());
  const VkApplicationInfo application{
      VK_STRUCTURE_TYPE_APPLICATION_INFO, nullptr, nullptr, 0, "vkd3d", 0, VK_API_VERSION_1_3};
  const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, nullptr, 0, &application};
  VkInstance instance = VK_NULL_HANDLE;
  check(vkCreateInstance(&info, nullptr, &instance));
  volkLoadInstance(instance);
  const Gpu gpu({.instance = instance});
}

// The process ends only when its last thread has.
void endsMainThread(uint32_t rounds) {
  Worker().run(rounds - 1);
  Worker().run(1);
  say("done");
  pthread_exit(nullptr);
}

}  // namespace
}  // namespace pushtrace::test

int main(int argc, char** argv) {
  using namespace pushtrace::test;
  const std::map<std::string, void (*)(uint32_t)> modes = {
      {"rounds", [](uint32_t rounds) { Worker().run(rounds); }},
      {"noise", [](uint32_t rounds) { Worker().run(rounds, 1000); }},
      {"instances",
       [](uint32_t count) {
         for (uint32_t i = 0; i < count; ++i) Worker().run(1);
       }},
      {"endless", endless},
      {"steady", steady},
      {"paced", paced},
      {"pipelines", pipelines},
      {"threads", threads},
      {"many-open", manyOpen},
      {"forks", forks},
      {"invalid", invalidPushes},
      {"protobuf", ownProtobuf},
      {"descriptors", takesDescriptors},
      {"thread-exit", endsMainThread},
      {"look-up", lookUp},
      {"call-by-name", callByName},
      {"generated-commands", askForGeneratedCommands},
      {"identifier", fromIdentifier},
      {"vkd3d", asVkd3d},
      {"at-exit", drawsAtExit}};
  if (argc != 3 || !modes.contains(argv[1])) fail("usage: host MODE COUNT");
  modes.at(argv[1])(static_cast<uint32_t>(std::stoul(argv[2])));
  say("done");
}
