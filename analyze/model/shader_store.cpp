#include "analyze/model/shader_store.h"

#include <fmt/core.h>

#include <cstring>

#include "common/hash.h"
#include "proto/views/pipelines.h"

namespace pushtrace::analyze {
namespace {

uint64_t memoryOf(const Reflection& reflection) {
  uint64_t bytes = sizeof reflection + 8 * kNodeBytes + reflection.problem.size() + reflection.entryPoint.size();
  for (const Leaf& leaf : reflection.leaves) bytes += 2 * sizeof leaf + leaf.name.size();
  for (const Member& member : reflection.members) {
    bytes += sizeof member + member.name.size() + member.type.size() + member.readAt.file.size();
  }
  for (const Reflection& other : reflection.otherBanks) bytes += memoryOf(other);
  return bytes + reflection.source.file.size();
}

std::string identifierKey(const uint8_t* bytes, uint32_t size) {
  return {bytes, bytes + std::min(bytes ? size : 0, VK_MAX_SHADER_MODULE_IDENTIFIER_SIZE_EXT)};
}

}  // namespace

ShaderStore::Code ShaderStore::copyCode(const void* first, uint64_t size) {
  if (first && size > kMaxShaderBytes) {
    throw Error(fmt::format("the trace has a shader of {} bytes; the limit is {} MiB", size, kMaxShaderBytes >> 20U));
  }
  Code code;
  code.words.resize(first ? size / sizeof(uint32_t) : 0);
  if (!code.words.empty()) std::memcpy(code.words.data(), first, code.words.size() * sizeof(uint32_t));
  code.hash = Hash().add(code.words).value();
  return code;
}

void ShaderStore::createModule(const Device& device, uint64_t handle, const VkShaderModuleCreateInfo& info) {
  Module& module = modules_.try_emplace({&device, handle}, budget_).first->second;
  module.code = copyCode(info.pCode, info.codeSize);
  module.frame = frame_;
  module.site = site_;
  ++module.owners;
  module.charge.set(module.code.words.size() * sizeof(uint32_t) + 8 * kNodeBytes);
  if (handle == 0) destroyModule(device, handle);  // the driver refused it, or crashed on it
}

void ShaderStore::noteIfBroken(const Module& module, std::vector<BrokenModule>& broken) {
  constexpr size_t kMostKept = 1000;
  if (module.used || broken.size() >= kMostKept) return;
  std::string problem = findProblem(module.code.words);
  if (!problem.empty()) broken.push_back({module.name, std::move(problem), module.frame, module.site});
}

ShaderStore::Modules::iterator ShaderStore::erase(Modules::iterator module) {
  noteIfBroken(module->second, broken_);
  return modules_.erase(module);
}

void ShaderStore::destroyModule(const Device& device, uint64_t handle) {
  const auto module = modules_.find({&device, handle});
  if (module != modules_.end() && --module->second.owners == 0) erase(module);
}

void ShaderStore::destroyModules(const Device& device) {
  auto module = modules_.lower_bound({&device, 0});
  while (module != modules_.end() && module->first.first == &device) module = erase(module);
}

void ShaderStore::nameModule(const Device& device, uint64_t handle, std::string name) {
  const auto module = modules_.find({&device, handle});
  if (module != modules_.end()) module->second.name = std::move(name);
}

void ShaderStore::keepIdentified(const Device& device, const Code& code,
                                 const VkShaderModuleIdentifierEXT& identifier) {
  const uint64_t bytes = code.words.size() * sizeof(uint32_t) + 4 * kNodeBytes;
  const std::pair key{&device, identifierKey(identifier.identifier, identifier.identifierSize)};
  if (const auto known = identified_.find(key); known != identified_.end()) {
    if (known->second.hash != code.hash) known->second.words = {};
  } else if (!key.second.empty() && identifiedBytes_ + bytes <= kMaxIdentifiedBytes) {
    identifiedBytes_ += bytes;
    identified_[key] = code;
  }
}

void ShaderStore::identify(const Device& device, uint64_t module, const VkShaderModuleIdentifierEXT& identifier) {
  if (const auto found = modules_.find({&device, module}); found != modules_.end())
    keepIdentified(device, found->second.code, identifier);
}

void ShaderStore::identify(const Device& device, const VkShaderModuleCreateInfo& info,
                           const VkShaderModuleIdentifierEXT& identifier) {
  keepIdentified(device, copyCode(info.pCode, info.codeSize), identifier);
}

const ShaderStore::Code* ShaderStore::findIdentified(const Device& device, const void* chain) const {
  const auto* given = proto::findInChain<VkPipelineShaderStageModuleIdentifierCreateInfoEXT>(
      chain, VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_MODULE_IDENTIFIER_CREATE_INFO_EXT);
  if (!given) return nullptr;
  const auto found = identified_.find({&device, identifierKey(given->pIdentifier, given->identifierSize)});
  return found == identified_.end() || found->second.words.empty() ? nullptr : &found->second;
}

std::vector<BrokenModule> ShaderStore::brokenModules() const {
  std::vector<BrokenModule> broken = broken_;
  for (const auto& [key, module] : modules_) noteIfBroken(module, broken);
  return broken;
}

void ShaderStore::countReflected(const Code& code) {
  reflectedBytes_ += code.words.size() * sizeof(uint32_t);
  if (reflectedBytes_ <= kMaxReflectedBytes) return;
  throw Error(
      fmt::format("the trace's pipelines come to more shader code than the limit of {} GiB; capture a shorter run",
                  kMaxReflectedBytes >> 30U));
}

const MappedShader& ShaderStore::mapped(const Code& code, const Use& use, const Reflection& reflection, Hash key) {
  key.add(hashOf(use.mappings).value()).add(use.device.pushDataLimit).add(dataBankLimit(use.device, use.stage));
  const auto [entry, isNew] = mapped_.try_emplace(key.value());
  if (!isNew) return entry->second;

  countReflected(code);
  const std::vector<Resource> resources = usedResources(code.words, use.entryPoint, use.stage, use.specialization);
  entry->second = applyMappings(reflection, resources, use.mappings, use.device, use.stage);
  budget_.spend(entry->second.invalid.size() * sizeof(Mapping));
  for (const auto& bank : entry->second.banks)
    budget_.spend(memoryOf(bank.reflection) + bank.mappings.size() * sizeof(Mapping));
  return entry->second;
}

std::vector<Shader> ShaderStore::shadersOf(const Code& code, const Use& use) {
  Hash key = Hash().add(code.hash).add(use.entryPoint).add(use.stage);
  for (const auto& [id, value] : use.specialization) key.add(id).add(value);
  const auto [entry, isNew] = reflections_.try_emplace(key.value());
  Reflection& reflection = entry->second;
  if (isNew) {
    countReflected(code);
    reflection = reflect(code.words, use.entryPoint, use.stage, use.specialization);
    budget_.spend(memoryOf(reflection));
  }

  std::vector<Shader> shaders;
  const auto add = [&](const Reflection& bank, std::span<const Mapping> mappings) {
    const Space space = Space::of(use.usesHeaps, bank.bank);
    shaders.push_back({.stage = use.stage, .reflection = &bank, .space = space, .mappings = mappings});
  };
  if (use.usesHeaps && !use.mappings.empty() && reflection.known()) {
    const MappedShader& withMappings = mapped(code, use, reflection, key);
    for (const auto& bank : withMappings.banks) add(bank.reflection, bank.mappings);
    shaders.front().invalidMappings = withMappings.invalid;
  } else {
    add(reflection, {});
    for (const Reflection& bank : reflection.otherBanks) add(bank, {});
  }
  return shaders;
}

template <typename Info>
ShaderStore::Use ShaderStore::useOf(const Device& device, const Info& info, bool usesHeaps) {
  return {device,
          static_cast<VkShaderStageFlags>(info.stage),
          info.pName ? info.pName : "",
          specializationOf(info.pSpecializationInfo),
          usesHeaps,
          mappingsIn(info.pNext)};
}

std::vector<Shader> ShaderStore::unknown(const Use& use, const char* why) {
  const uint64_t key = Hash().add(std::string_view(why)).value();
  const auto entry = reflections_.try_emplace(key, Reflection{Reflection::Status::kUnknown, why}).first;
  return {{.stage = use.stage, .reflection = &entry->second, .space = {use.usesHeaps}}};
}

std::vector<Shader> ShaderStore::shaders(const Device& device, const VkPipelineShaderStageCreateInfo& info,
                                         bool usesHeaps) {
  const Use use = useOf(device, info, usesHeaps);
  std::vector<Shader> shaders;
  std::string name;
  if (const auto module = modules_.find({&device, proto::handleValue(info.module)}); module != modules_.end()) {
    module->second.used = true;
    name = module->second.name;
    shaders = shadersOf(module->second.code, use);
  } else if (const VkShaderModuleCreateInfo* inlined = proto::inlineModuleOf(info)) {
    shaders = shadersOf(copyCode(inlined->pCode, inlined->codeSize), use);
  } else if (const Code* identified = findIdentified(device, info.pNext)) {
    shaders = shadersOf(*identified, use);
  } else if (info.module == VK_NULL_HANDLE) {
    shaders = unknown(use, kShaderWithoutCode);
  } else {
    shaders = unknown(use, "the trace does not hold its module");
  }
  const auto* named =
      proto::findInChain<VkDebugUtilsObjectNameInfoEXT>(info.pNext, VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT);
  for (Shader& shader : shaders) shader.name = named ? nameFrom(named->pObjectName) : name;
  return shaders;
}

std::vector<Shader> ShaderStore::shaders(const Device& device, const VkShaderCreateInfoEXT& info, bool usesHeaps) {
  const Use use = useOf(device, info, usesHeaps);
  if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) return unknown(use, "it was given as a driver's binary");
  return shadersOf(copyCode(info.pCode, info.codeSize), use);
}

}  // namespace pushtrace::analyze
