// Keeps the code of live shader modules, and reflects each entry point and specialization once.
#pragma once

#include <map>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "analyze/model/handles.h"
#include "analyze/model/mappings.h"

namespace pushtrace::analyze {

class ShaderStore {
 public:
  ShaderStore(Budget& budget, const uint64_t& frame, const uint32_t& site)
      : budget_(budget), frame_(frame), site_(site) {}

  void createModule(const Device& device, uint64_t handle, const VkShaderModuleCreateInfo& info);
  void destroyModule(const Device& device, uint64_t handle);
  void destroyModules(const Device& device);
  void nameModule(const Device& device, uint64_t handle, std::string name);
  // A pipeline may later give the identifier in place of the code.
  void identify(const Device& device, uint64_t module, const VkShaderModuleIdentifierEXT& identifier);
  void identify(const Device& device, const VkShaderModuleCreateInfo& info,
                const VkShaderModuleIdentifierEXT& identifier);

  // One for each bank that the stage reads, and at least one. They lack their layout and reads.
  std::vector<Shader> shaders(const Device& device, const VkPipelineShaderStageCreateInfo& info, bool usesHeaps);
  std::vector<Shader> shaders(const Device& device, const VkShaderCreateInfoEXT& info, bool usesHeaps);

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
    uint32_t site = 0;
    uint64_t owners = 0;  // a driver may return one handle for equal modules
    bool used = false;
    Charge charge;
  };

  // What a pipeline's stage and a shader object both say, besides the code.
  struct Use {
    const Device& device;
    VkShaderStageFlags stage;
    std::string_view entryPoint;
    Specialization specialization;
    bool usesHeaps;
    MappingInfos mappings;
  };

  using Modules = std::map<std::pair<const Device*, uint64_t>, Module>;

  template <typename Info>
  static Use useOf(const Device& device, const Info& info, bool usesHeaps);
  static Code copyCode(const void* first, uint64_t size);
  static void noteIfBroken(const Module& module, std::vector<BrokenModule>& broken);
  Modules::iterator erase(Modules::iterator module);
  void keepIdentified(const Device& device, const Code& code, const VkShaderModuleIdentifierEXT& identifier);
  [[nodiscard]] const Code* findIdentified(const Device& device, const void* chain) const;
  void countReflected(const Code& code);
  std::vector<Shader> shadersOf(const Code& code, const Use& use);
  const MappedShader& mapped(const Code& code, const Use& use, const Reflection& reflection, Hash key);
  std::vector<Shader> unknown(const Use& use, const char* why);

  Budget& budget_;
  const uint64_t& frame_;
  const uint32_t& site_;
  Modules modules_;
  std::map<std::pair<const Device*, std::string>, Code> identified_;  // without words if it stands for two codes
  uint64_t identifiedBytes_ = 0;
  std::unordered_map<uint64_t, Reflection> reflections_;
  std::unordered_map<uint64_t, MappedShader> mapped_;
  std::vector<BrokenModule> broken_;  // among the destroyed ones
  uint64_t reflectedBytes_ = 0;
};

}  // namespace pushtrace::analyze
