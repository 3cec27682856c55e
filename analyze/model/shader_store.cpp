#include "analyze/model/shader_store.h"

#include <fmt/core.h>

#include <cstring>

#include "common/hash.h"

namespace pushtrace::analyze {
namespace {

uint64_t memoryOf(const Reflection& reflection) {
  uint64_t bytes = sizeof reflection + 8 * kNodeBytes + reflection.problem.size() + reflection.entryPoint.size();
  for (const Leaf& leaf : reflection.leaves) bytes += 2 * sizeof leaf + leaf.name.size();
  for (const Member& member : reflection.members) {
    bytes += sizeof member + member.name.size() + member.type.size() + member.readAt.file.size();
  }
  return bytes + reflection.source.file.size();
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
  ++module.owners;
  module.charge.set(module.code.words.size() * sizeof(uint32_t) + 8 * kNodeBytes);
  if (handle == 0) destroyModule(device, handle);  // the driver refused it, or crashed on it
}

void ShaderStore::noteIfBroken(const Module& module, std::vector<BrokenModule>& broken) {
  constexpr size_t kMostKept = 1000;
  if (module.used || broken.size() >= kMostKept) return;
  std::string problem = findProblem(module.code.words);
  if (!problem.empty()) broken.push_back({module.name, std::move(problem), module.frame});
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

std::vector<BrokenModule> ShaderStore::brokenModules() const {
  std::vector<BrokenModule> broken = broken_;
  for (const auto& [key, module] : modules_) noteIfBroken(module, broken);
  return broken;
}

const Reflection& ShaderStore::reflection(const Code& code, const char* entryPoint, VkShaderStageFlags stage,
                                          const VkSpecializationInfo* info) {
  const std::string_view name = entryPoint ? entryPoint : "";
  const Specialization specialization = specializationOf(info);
  Hash key = Hash().add(code.hash).add(name).add(stage);
  for (const auto& [id, value] : specialization) key.add(id).add(value);
  const auto [entry, isNew] = reflections_.try_emplace(key.value());
  if (!isNew) return entry->second;

  reflectedBytes_ += code.words.size() * sizeof(uint32_t);
  if (reflectedBytes_ > kMaxReflectedBytes) {
    throw Error(
        fmt::format("the trace's pipelines come to more shader code than the limit of {} GiB; capture a shorter run",
                    kMaxReflectedBytes >> 30U));
  }
  entry->second = reflect(code.words, name, stage, specialization);
  budget_.spend(memoryOf(entry->second));
  return entry->second;
}

const Reflection& ShaderStore::unknown(const char* why) {
  const uint64_t key = Hash().add(std::string_view(why)).value();
  return reflections_.try_emplace(key, Reflection{Reflection::Status::kUnknown, why}).first->second;
}

Shader ShaderStore::shader(const Device& device, const VkPipelineShaderStageCreateInfo& info) {
  Shader shader{.stage = static_cast<VkShaderStageFlags>(info.stage)};
  const auto module = modules_.find({&device, proto::handleValue(info.module)});
  const auto* inlined =
      proto::findInChain<VkShaderModuleCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
  if (module != modules_.end()) {
    module->second.used = true;
    shader.name = module->second.name;
    shader.reflection = &reflection(module->second.code, info.pName, shader.stage, info.pSpecializationInfo);
  } else if (inlined) {
    const Code code = copyCode(inlined->pCode, inlined->codeSize);
    shader.reflection = &reflection(code, info.pName, shader.stage, info.pSpecializationInfo);
  } else if (info.module == VK_NULL_HANDLE) {
    shader.reflection = &unknown("it was given as a module identifier or a pipeline binary, without its code");
  } else {
    shader.reflection = &unknown("the trace does not hold its module");
  }
  const auto* named =
      proto::findInChain<VkDebugUtilsObjectNameInfoEXT>(info.pNext, VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT);
  if (named) shader.name = nameFrom(named->pObjectName);
  return shader;
}

Shader ShaderStore::shader(const VkShaderCreateInfoEXT& info) {
  const auto stage = static_cast<VkShaderStageFlags>(info.stage);
  if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) return {stage, &unknown("it was given as a driver's binary")};
  return {stage, &reflection(copyCode(info.pCode, info.codeSize), info.pName, stage, info.pSpecializationInfo)};
}

}  // namespace pushtrace::analyze
