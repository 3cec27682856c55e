// Runs a stream, and prints its draws and the time that recording and submitting them took.
#include <barrier>
#include <chrono>
#include <cstdio>
#include <thread>

#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

constexpr const char* kUsage =
    "usage: stream city|secondaries|push-data|storm|mapped|compute|bindless FRAMES OBJECTS THREADS\n"
    "       stream idle|idle-small FRAMES MEBIBYTES 1";

std::unique_ptr<Stream> makeStream(const std::string& name, Size size) {
  if (name == "city") return makeCity(size, CityStyle::kPrimaries);
  if (name == "secondaries") return makeCity(size, CityStyle::kSecondaries);
  if (name == "push-data") return makeCity(size, CityStyle::kPushData);
  if (name == "storm" || name == "mapped") return makeStorm(size, name == "mapped");
  if (name == "compute") return makeCompute(size);
  if (name == "bindless") return makeBindless(size);
  if (name == "idle" || name == "idle-small") return makeIdle(size.objects, name == "idle" ? 256 : 1);
  test::fail(kUsage);
}

void run(Stream& stream, uint32_t frames, uint32_t threads) {
  std::barrier inStep(threads);
  const auto record = [&](uint32_t thread, uint32_t frame) {
    inStep.arrive_and_wait();
    stream.record(thread, frame);
    inStep.arrive_and_wait();
  };
  std::vector<std::jthread> workers;
  for (uint32_t thread = 1; thread < threads; ++thread) {
    workers.emplace_back([&, thread] {
      for (uint32_t frame = 0; frame < frames; ++frame) record(thread, frame);
    });
  }
  std::chrono::duration<double, std::nano> spent{};
  size_t draws = 0;
  for (uint32_t frame = 0; frame < frames; ++frame) {
    stream.update(frame);
    const auto start = std::chrono::steady_clock::now();
    record(0, frame);
    draws += stream.submit();
    spent += std::chrono::steady_clock::now() - start;
  }
  std::printf("%zu draws, %.1f ns per draw\n", draws, spent.count() / static_cast<double>(draws));
}

}  // namespace
}  // namespace pushtrace::bench

int main(int argc, char** argv) {
  using namespace pushtrace::bench;
  if (argc != 5) pushtrace::test::fail(kUsage);
  const auto number = [&](int index) { return static_cast<uint32_t>(std::max(std::stoul(argv[index]), 1UL)); };
  run(*makeStream(argv[1], {number(3), number(4)}), number(2), number(4));
}
