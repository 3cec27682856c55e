// Keeps the code of live shader modules, and reflects each entry point and specialization once.
#pragma once

#include <map>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "analyze/model/handles.h"

namespace pushtrace::analyze {

class ShaderStore {
 public:
  ShaderStore(Budget& budget, const uint64_t& frame) : budget_(budget), frame_(frame) {}

  void createModule(const Device& device, uint64_t handle, const VkShaderModuleCreateInfo& info);
  void destroyModule(const Device& device, uint64_t handle);
  void destroyModules(const Device& device);
  void nameModule(const Device& device, uint64_t handle, std::string name);

  // These fill in the stage, the reflection and the name.
  Shader shader(const Device& device, const VkPipelineShaderStageCreateInfo& info);
  Shader shader(const VkShaderCreateInfoEXT& info);

  [[nodiscard]] std::vector<BrokenModule> brokenModules() const;

 private:
  struct Code {
    std::vector<uint32_t> words;
    uint64_t hash = 0;
  };

  struct Module {
    explicit Module(Budget& budget) : charge(budget) {}
    Code code;
    std::string name;
    uint64_t frame = 0;
    uint64_t owners = 0;  // a driver may return one handle for equal modules
    bool used = false;
    Charge charge;
  };

  using Modules = std::map<std::pair<const Device*, uint64_t>, Module>;

  static Code copyCode(const void* first, uint64_t size);
  static void noteIfBroken(const Module& module, std::vector<BrokenModule>& broken);
  Modules::iterator erase(Modules::iterator module);
  const Reflection& reflection(const Code& code, const char* entryPoint, VkShaderStageFlags stage,
                               const VkSpecializationInfo* info);
  const Reflection& unknown(const char* why);

  Budget& budget_;
  const uint64_t& frame_;
  Modules modules_;
  std::unordered_map<uint64_t, Reflection> reflections_;
  std::vector<BrokenModule> broken_;  // among the destroyed ones
  uint64_t reflectedBytes_ = 0;
};

}  // namespace pushtrace::analyze
