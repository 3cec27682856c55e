#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "cli/command.h"
#include "cli/printing.h"
#include "common/text.h"
#include "replay/device/instance.h"

namespace pushtrace::cli {
namespace {

std::string toText(const replay::Instance& instance) {
  std::string text;
  for (const replay::PhysicalDevice& device : instance.devices()) {
    const VkPhysicalDeviceLimits& limits = device.properties.limits;
    text += fmt::format("{}: {}{}\n", device.index, printable(device.name),
                        &device == &instance.choose("") ? " (default)" : "");
    text += fmt::format("   {}, Vulkan {}{}{}\n", replay::deviceTypeName(device.properties.deviceType),
                        versionText(device.properties.apiVersion), device.driver.empty() ? "" : ", ",
                        printable(device.driver));
    text += fmt::format("   {} bytes of push constants, {} descriptor sets\n", limits.maxPushConstantsSize,
                        limits.maxBoundDescriptorSets);
  }
  return text;
}

std::string toJson(const replay::Instance& instance) {
  auto devices = nlohmann::ordered_json::array();
  for (const replay::PhysicalDevice& device : instance.devices()) {
    devices.push_back({{"index", device.index},
                       {"name", device.name},
                       {"type", replay::deviceTypeName(device.properties.deviceType)},
                       {"driver", device.driver},
                       {"api_version", versionText(device.properties.apiVersion)},
                       {"max_push_constants_size", device.properties.limits.maxPushConstantsSize},
                       {"max_bound_descriptor_sets", device.properties.limits.maxBoundDescriptorSets},
                       {"default", &device == &instance.choose("")}});
  }
  return nlohmann::ordered_json{{"devices", devices}}.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) +
         "\n";
}

class Devices : public Command {
 public:
  Description describe() override {
    return {
        .name = "devices",
        .summary = "List this machine's Vulkan devices and their limits.",
        .details = "`replay --device` takes the number, or a part of the name.",
        .options = {textOrJson(json_)},
        .examples = {{"pushtrace devices", "See how many bytes of push constants each device has."}},
    };
  }

  int run() override {
    const replay::Instance instance;
    print(json_ ? toJson(instance) : toText(instance));
    return kExitClean;
  }

 private:
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> devicesCommand() { return std::make_unique<Devices>(); }

}  // namespace pushtrace::cli
