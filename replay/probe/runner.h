// Plays scripts on a device.
#pragma once

#include <span>
#include <vector>

#include "replay/probe/objects.h"
#include "replay/probe/result_buffer.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

class Runner {
 public:
  Runner(const ProbeDevice& device, uint32_t timeoutSeconds);

  // Returns the slots as the shaders left them, valid until the next call.
  std::span<const uint8_t> run(const Script& script);
  // True after run() gave up waiting. Destroying anything of the device might then block for ever.
  [[nodiscard]] bool stuck() const { return stuck_; }

 private:
  struct OpenBuffer {
    VkCommandBuffer commands = VK_NULL_HANDLE;
    bool shaderObjects = false;         // they stand in place of a graphics pipeline
    VkShaderStageFlags nullStages = 0;  // bound to null since the last graphics pipeline
    VkShaderStageFlags stateFor = 0;    // the stages that the dynamic state was last set for
  };

  void record(const step::Enter& enter);
  void record(const step::Leave& leave);
  void record(const step::BeginPass& pass) { target_.beginPass(commands(), pass); }
  void record(const step::EndPass& /*end*/) { target_.endPass(commands()); }
  void record(const step::Push& push);
  void record(const step::Bind& bind);
  void record(const step::UnbindShader& unbind) { bindShader(unbind.stage, VK_NULL_HANDLE); }
  void record(const step::Draw& draw);
  void bindShader(VkShaderStageFlags stage, VkShaderEXT shader);
  void completeShaderObjects(VkShaderStageFlags stages);
  void submitAndWait();
  [[nodiscard]] VkCommandBuffer commands() const { return open_.back().commands; }

  const ProbeDevice& device_;
  uint32_t timeoutSeconds_;
  Target target_{device_};
  ResultBuffer results_{device_};
  Objects objects_{device_, target_, results_.setLayout()};
  Unique<VkFence> fence_;
  Unique<VkCommandPool> pool_;  // one for each script
  const Script* script_ = nullptr;
  std::vector<OpenBuffer> open_;
  std::vector<VkCommandBuffer> primaries_;
  bool stuck_ = false;
};

}  // namespace pushtrace::replay::probing
