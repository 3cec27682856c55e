// A Vulkan program that makes whatever calls a script asks for, valid or not. tests/e2e/puppet.py writes the scripts.
// A line with on=BUFFER is a command: it waits until a `record` line names that buffer.
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <thread>

#include "replay/probe/probe.h"
#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

void recordPending(const World& world, Recorder& recorder) {
  for (const Line& line : recorder.pending) {
    const bool known = recordState(world, recorder, line) || recordDraw(world, recorder, line) ||
                       recordGenerated(world, recorder, line);
    if (!known) fail("unknown command: " + line.verb());
  }
  recorder.pending.clear();
}

// Several buffers are recorded at the same time, each on a thread of its own.
void record(World& world, const Line& line) {
  const std::vector<std::string> names = line.words("buffers");
  if (names.size() == 1) return recordPending(world, world.recorders.at(names[0]));
  std::vector<std::thread> threads;
  threads.reserve(names.size());
  for (const std::string& name : names) threads.emplace_back([&] { recordPending(world, world.recorders.at(name)); });
  for (std::thread& thread : threads) thread.join();
}

void submit(World& world, const Line& line) {
  std::vector<VkCommandBuffer> buffers;
  std::vector<VkCommandBufferSubmitInfo> infos;
  for (const std::string& name : line.words("buffers")) {
    buffers.push_back(world.recorders.at(name).commands);
    infos.push_back({VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, buffers.back()});
  }
  const Rig& rig = *world.recorders.at(line.words("buffers").at(0)).rig;
  if (line.word("call") == "vkQueueSubmit") return rig.gpu->submitAndWait(buffers);
  const VkSubmitInfo2 info{VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 0, nullptr, countOf(infos), infos.data()};
  check(rig.function<PFN_vkQueueSubmit2>(line.word("call"))(rig.gpu->queue, 1, &info, VK_NULL_HANDLE));
  check(vkQueueWaitIdle(rig.gpu->queue));
}

void makeDevice(World& world, const Line& line) {
  VkInstance instance = line.has("beside") ? world.rigs.at(line.word("beside"))->gpu->instance : VK_NULL_HANDLE;
  world.rig = (world.rigs[line.word("name")] = std::make_unique<Rig>(line, instance)).get();
}

void makeBuffer(World& world, const Line& line) {
  const auto level = static_cast<VkCommandBufferLevel>(line.number("level"));
  world.recorders[line.word("name")] = {world.rig, world.rig->gpu->commandBuffer(level)};
}

// Probes a trace as on a device of an older Vulkan than any driver at hand has. The script must have no device.
void probe(const Line& line) {
  const replay::ProbeOptions options{.instance = {.validate = true},
                                     .newestVulkan = VK_MAKE_API_VERSION(0, 1, line.number("minor"), 0)};
  std::fputs(replay::probeJson(replay::probe(line.text("trace"), options)).c_str(), stdout);
}

void perform(World& world, const Line& line) {
  if (line.has("on")) return world.recorders.at(line.word("on")).pending.push_back(line);
  if (line.verb() == "device") return makeDevice(world, line);
  if (line.verb() == "close") return world.rigs.at(line.word("device")).reset();
  if (line.verb() == "buffer") return makeBuffer(world, line);
  if (line.verb() == "record") return record(world, line);
  if (line.verb() == "submit") return submit(world, line);
  if (line.verb() == "report") return world.rig->report();
  if (line.verb() == "probe") return probe(line);
  if (!makeObject(world, line) && !makeTokens(world, line)) fail("unknown verb: " + line.verb());
}

}  // namespace
}  // namespace pushtrace::test

int main(int argc, char** argv) {
  using pushtrace::test::fail;
  if (argc != 2) fail("usage: puppet SCRIPT");
  std::ifstream script(argv[1]);
  if (!script) fail("cannot read the script");
  pushtrace::test::World world;
  for (std::string text; std::getline(script, text);) pushtrace::test::perform(world, pushtrace::test::Line(text));
  // Like many games, it destroys only what it was told to.
  std::exit(0);
}
