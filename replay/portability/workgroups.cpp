#include "replay/portability/workgroups.h"

#include "common/spirv/constants.h"

namespace pushtrace::replay::pixels {
namespace {

namespace spirv = spirv;

bool hasWorkgroups(uint32_t executionModel) {
  const auto model = static_cast<spv::ExecutionModel>(executionModel);
  return model == spv::ExecutionModel::GLCompute || model == spv::ExecutionModel::TaskEXT ||
         model == spv::ExecutionModel::MeshEXT;
}

std::optional<WorkgroupSize> sizeIn(const spirv::Module& module, std::string_view entryPoint,
                                    const spirv::Constants& constants) {
  // A side that cannot be worked out is at least 1.
  const auto evaluate = [&](const spirv::Instruction& holder, size_t first) {
    const auto side = [&](size_t axis) {
      return static_cast<uint32_t>(constants.value(holder[first + axis]).value_or(1));
    };
    return WorkgroupSize{side(0), side(1), side(2)};
  };
  spirv::Id function = 0;
  std::optional<WorkgroupSize> size;
  for (const spirv::Instruction& each : module.instructions()) {
    if (each.opcode == spv::Op::OpEntryPoint) {
      if (hasWorkgroups(each[0]) && each.text(2) == entryPoint) function = each[1];
    } else if (each.opcode == spv::Op::OpExecutionMode || each.opcode == spv::Op::OpExecutionModeId) {
      if (each[0] != function) continue;
      const auto mode = static_cast<spv::ExecutionMode>(each[1]);
      if (mode == spv::ExecutionMode::LocalSize) size = {each[2], each[3], each[4]};
      if (mode == spv::ExecutionMode::LocalSizeId) size = evaluate(each, 2);
    } else if (function != 0 && each.opcode == spv::Op::OpDecorate &&
               static_cast<spv::Decoration>(each[1]) == spv::Decoration::BuiltIn &&
               static_cast<spv::BuiltIn>(each[2]) == spv::BuiltIn::WorkgroupSize) {
      const spirv::Instruction& value = module.at(each[0]);
      if (value.opcode == spv::Op::OpConstantComposite || value.opcode == spv::Op::OpSpecConstantComposite) {
        return evaluate(value, 0);  // it overrides the execution mode
      }
    }
  }
  return size;
}

}  // namespace

std::span<const uint32_t> workgroupDeclarations(std::span<const uint32_t> code) {
  size_t at = 5;  // past the header
  bool any = false;
  while (at + 1 < code.size() && code[at] >> spv::WordCountShift != 0) {
    const auto opcode = static_cast<spv::Op>(code[at] & spv::OpCodeMask);
    if (opcode == spv::Op::OpFunction) break;
    any = any || (opcode == spv::Op::OpEntryPoint && hasWorkgroups(code[at + 1]));
    at += code[at] >> spv::WordCountShift;
  }
  return code.first(any ? std::min(at, code.size()) : 0);
}

std::optional<WorkgroupSize> findWorkgroupSize(std::span<const uint32_t> declarations, std::string_view entryPoint,
                                               const VkSpecializationInfo* constants) {
  if (declarations.empty()) return std::nullopt;
  try {
    const spirv::Module module(declarations);
    return sizeIn(module, entryPoint, {module, specializationOf(constants)});
  } catch (const spirv::Unreadable&) {
    return std::nullopt;
  }
}

}  // namespace pushtrace::replay::pixels
