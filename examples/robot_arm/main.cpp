// A three-link robot arm: a small Vulkan program to try pushtrace on.
#include <charconv>
#include <cstdio>
#include <optional>
#include <stdexcept>
#include <string_view>

#include "examples/robot_arm/arm.h"
#include "examples/robot_arm/canvas.h"
#include "examples/robot_arm/swapchain.h"
#include "examples/robot_arm/window.h"
#include "replay/image/screenshots.h"

namespace robot_arm {
namespace {

constexpr const char* kUsage = R"(usage: robot-arm [OPTION...]
  --frames N           stop after N frames (default 240, one cycle); 0 runs until the window is closed
  --faults             plant one overlap, one stale read and one size problem
  --wrong-struct       push the forearm from a struct that does not match the shader
  --save DIR           write each frame to DIR/frame-000000.png and so on
  --device NAME|INDEX  the device to draw on
  --headless           open no window, even if there is a display
  --offscreen          present nothing at all
)";

struct Options {
  uint32_t frames = Arm::kFramesPerCycle;
  Arm::Faults faults;
  bool help = false;
  std::filesystem::path saveFolder;
  std::string device;
  Window::Wish window = Window::Wish::kVisible;
};

uint32_t parseCount(std::string_view text) {
  uint32_t count = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (error != std::errc() || end != text.data() + text.size()) throw std::runtime_error("--frames needs a number");
  return count;
}

Options parseOptions(std::span<char*> words) {
  Options options;
  for (size_t i = 1; i < words.size(); ++i) {
    const std::string word = words[i];
    const auto value = [&] {
      if (++i == words.size()) throw std::runtime_error(word + " needs a value");
      return words[i];
    };
    if (word == "--frames") {
      options.frames = parseCount(value());
    } else if (word == "--faults") {
      options.faults.inCalls = true;
    } else if (word == "--wrong-struct") {
      options.faults.inStruct = true;
    } else if (word == "--save") {
      options.saveFolder = value();
    } else if (word == "--device") {
      options.device = value();
    } else if (word == "--headless") {
      options.window = Window::Wish::kHeadless;
    } else if (word == "--offscreen") {
      options.window = Window::Wish::kNone;
    } else if (word == "--help" || word == "-h") {
      options.help = true;
    } else {
      throw std::runtime_error("unknown option " + word + "; see --help");
    }
  }
  return options;
}

void animate(const Options& options) {
  pushtrace::replay::InstanceOptions wanted;
  wanted.extensions = Window::instanceExtensions();
  wanted.extensions.emplace_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
  const Instance instance(wanted);
  const Window window(instance, options.window);
  if (options.frames == 0 && !window.visible()) throw std::runtime_error("--frames 0 needs a window to close");
  const Gpu gpu(instance, instance.choose(options.device), window.surface());
  const Canvas canvas(gpu);
  const Arm arm(gpu, canvas.renderPass(), options.faults);
  std::optional<Swapchain> swapchain;
  if (window.surface() != VK_NULL_HANDLE) {
    swapchain.emplace(gpu, window.surface());
  } else if (options.window != Window::Wish::kNone) {
    std::fputs("robot-arm: no display and no headless surface, so it draws but presents nothing\n", stderr);
  }

  const bool saving = !options.saveFolder.empty();
  for (uint32_t frame = 0; (options.frames == 0 || frame < options.frames) && !window.closed(); ++frame) {
    gpu.run("robot arm", swapchain ? swapchain->acquire() : FrameSemaphores{}, [&](VkCommandBuffer commands) {
      canvas.beginRenderPass(commands);
      arm.draw(commands, frame);
      vkCmdEndRenderPass(commands);
      if (swapchain) swapchain->fill(commands, canvas.picture());
      if (saving || !swapchain) canvas.copyToHost(commands);
    });
    if (swapchain) swapchain->present();
    if (saving) canvas.save(pushtrace::replay::screenshotPath(options.saveFolder, frame));
  }
}

}  // namespace
}  // namespace robot_arm

int main(int argc, char** argv) {
  try {
    const auto options = robot_arm::parseOptions({argv, static_cast<size_t>(argc)});
    if (options.help) {
      std::fputs(robot_arm::kUsage, stdout);
    } else {
      robot_arm::animate(options);
    }
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "robot-arm: %s\n", error.what());
    return 2;
  }
}
