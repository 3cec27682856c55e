#include "common/spirv/workgroup_split.h"

#include <algorithm>
#include <utility>

#include "common/spirv/module.h"
#include "common/spirv/pointers.h"

namespace pushtrace::spirv {
namespace {

bool revealsWorkgroup(const Module& module, const Instruction& each) {
  if (each.opcode == Op::OpControlBarrier) return true;
  if (isPointerType(&each)) return static_cast<spv::StorageClass>(each[0]) == spv::StorageClass::Workgroup;
  if (each.opcode == Op::OpExecutionMode || each.opcode == Op::OpExecutionModeId) {
    const auto mode = static_cast<spv::ExecutionMode>(each[1]);
    return mode == spv::ExecutionMode::DerivativeGroupLinearKHR || mode == spv::ExecutionMode::DerivativeGroupQuadsKHR;
  }
  if (each.opcode == Op::OpEntryPoint)
    return static_cast<spv::ExecutionModel>(each[0]) != spv::ExecutionModel::GLCompute;
  if (each.opcode == Op::OpMemberDecorate) return static_cast<spv::Decoration>(each[2]) == spv::Decoration::BuiltIn;
  if (each.opcode != Op::OpDecorate || static_cast<spv::Decoration>(each[1]) != spv::Decoration::BuiltIn) return false;
  const auto builtIn = static_cast<spv::BuiltIn>(each[2]);
  if (builtIn == spv::BuiltIn::WorkgroupSize) return module.at(each[0]).opcode == Op::OpVariable;
  return builtIn != spv::BuiltIn::GlobalInvocationId && !module.uses(each[0]).empty();
}

bool usesSubgroups(spv::Capability capability) {
  using enum spv::Capability;
  return (capability >= GroupNonUniform && capability <= GroupNonUniformQuad) || capability == SubgroupBallotKHR ||
         capability == SubgroupVoteKHR || capability == GroupNonUniformRotateKHR || capability == CooperativeMatrixKHR;
}

}  // namespace

bool ignoresWorkgroups(const Module& module) {
  return !module.newer() && std::ranges::none_of(module.capabilities(), usesSubgroups) &&
         std::ranges::none_of(module.instructions(), [&](const auto& each) { return revealsWorkgroup(module, each); });
}

std::vector<uint32_t> withWorkgroupSize(std::span<const uint32_t> code, WorkgroupSize size) {
  const Module module(code);
  std::vector<uint32_t> changed(code.begin(), code.begin() + kHeaderWords);
  std::span<const uint32_t> rest = code.subspan(kHeaderWords);
  bool sized = false;
  for (const Instruction& each : module.instructions()) {
    const auto words = rest.first(rest[0] >> spv::WordCountShift);
    rest = rest.subspan(words.size());
    if (each.opcode != Op::OpEntryPoint && each.index != 0 &&
        module.instructions()[each.index - 1].opcode == Op::OpEntryPoint && !std::exchange(sized, true)) {
      for (const Instruction& entry : std::span(module.instructions()).first(each.index)) {
        if (entry.opcode != Op::OpEntryPoint) continue;
        changed.insert(changed.end(),
                       {6U << spv::WordCountShift | static_cast<uint32_t>(Op::OpExecutionMode), entry[1],
                        static_cast<uint32_t>(spv::ExecutionMode::LocalSize), size[0], size[1], size[2]});
      }
    }
    const bool isMode = each.opcode == Op::OpExecutionMode || each.opcode == Op::OpExecutionModeId;
    const auto mode = isMode ? static_cast<spv::ExecutionMode>(each[1]) : spv::ExecutionMode::Max;
    const bool namesSize = each.opcode == Op::OpDecorate &&
                           static_cast<spv::Decoration>(each[1]) == spv::Decoration::BuiltIn &&
                           static_cast<spv::BuiltIn>(each[2]) == spv::BuiltIn::WorkgroupSize;
    if (namesSize || mode == spv::ExecutionMode::LocalSize || mode == spv::ExecutionMode::LocalSizeId) continue;
    changed.insert(changed.end(), words.begin(), words.end());
  }
  return changed;
}

}  // namespace pushtrace::spirv
