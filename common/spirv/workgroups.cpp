#include "common/spirv/workgroups.h"

#include <algorithm>

#include "common/spirv/constants.h"

namespace pushtrace::spirv {
namespace {

bool hasWorkgroups(uint32_t executionModel) {
  const auto model = static_cast<spv::ExecutionModel>(executionModel);
  return model == spv::ExecutionModel::GLCompute || model == spv::ExecutionModel::TaskEXT ||
         model == spv::ExecutionModel::MeshEXT;
}

std::optional<WorkgroupSize> sizeIn(const Module& module, std::string_view entryPoint, const Constants& constants) {
  // A side that cannot be worked out is at least 1.
  const auto evaluate = [&](const Instruction& holder, size_t first) {
    const auto side = [&](size_t axis) {
      return static_cast<uint32_t>(constants.value(holder[first + axis]).value_or(1));
    };
    return WorkgroupSize{side(0), side(1), side(2)};
  };
  Id function = 0;
  std::optional<WorkgroupSize> size;
  for (const Instruction& each : module.instructions()) {
    if (each.opcode == Op::OpEntryPoint) {
      if (hasWorkgroups(each[0]) && each.text(2) == entryPoint) function = each[1];
    } else if (each.opcode == Op::OpExecutionMode || each.opcode == Op::OpExecutionModeId) {
      if (each[0] != function) continue;
      const auto mode = static_cast<spv::ExecutionMode>(each[1]);
      if (mode == spv::ExecutionMode::LocalSize) size = {each[2], each[3], each[4]};
      if (mode == spv::ExecutionMode::LocalSizeId) size = evaluate(each, 2);
    } else if (function != 0 && each.opcode == Op::OpDecorate &&
               static_cast<spv::Decoration>(each[1]) == spv::Decoration::BuiltIn &&
               static_cast<spv::BuiltIn>(each[2]) == spv::BuiltIn::WorkgroupSize) {
      const Instruction& value = module.at(each[0]);
      if (value.opcode == Op::OpConstantComposite || value.opcode == Op::OpSpecConstantComposite) {
        return evaluate(value, 0);  // it overrides the execution mode
      }
    }
  }
  return size;
}

}  // namespace

std::span<const uint32_t> workgroupDeclarations(std::span<const uint32_t> code) {
  try {
    const Module module(code);
    const bool any = std::ranges::any_of(module.instructions(), [](const Instruction& each) {
      return each.opcode == Op::OpEntryPoint && hasWorkgroups(each[0]);
    });
    return any ? module.declarations() : code.first(0);
  } catch (const Unreadable&) {
    return {};
  }
}

std::optional<WorkgroupSize> findWorkgroupSize(std::span<const uint32_t> declarations, std::string_view entryPoint,
                                               const VkSpecializationInfo* constants) {
  if (declarations.empty()) return std::nullopt;
  try {
    const Module module(declarations);
    return sizeIn(module, entryPoint, {module, specializationOf(constants)});
  } catch (const Unreadable&) {
    return std::nullopt;
  }
}

}  // namespace pushtrace::spirv
