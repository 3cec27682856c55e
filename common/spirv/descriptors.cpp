#include "common/spirv/descriptors.h"

namespace pushtrace::spirv {
namespace {

constexpr size_t kMostDimensions = 8;

// Compilers write `readonly` on the variable, or on each member of its block.
bool isReadOnly(const Module& module, const Instruction& variable, const Instruction& type) {
  if (module.decoration(spv::Decoration::NonWritable, variable.result)) return true;
  if (type.opcode != Op::OpTypeStruct || type.operands.empty()) return false;
  for (uint32_t member = 0; member < type.operands.size(); ++member) {
    if (!module.decoration(spv::Decoration::NonWritable, type.result, member)) return false;
  }
  return true;
}

VkSpirvResourceTypeFlagsEXT resourceKind(const Module& module, const Instruction& variable, const Instruction& type) {
  switch (type.opcode) {
    case Op::OpTypeSampler:
      return VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT;
    case Op::OpTypeSampledImage:
      return VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT;
    case Op::OpTypeAccelerationStructureKHR:
      return VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT;
    case Op::OpTypeTensorARM:
      return VK_SPIRV_RESOURCE_TYPE_TENSOR_BIT_ARM;
    case Op::OpTypeImage:
      if (const uint32_t sampled = type[5]; sampled == 1) return VK_SPIRV_RESOURCE_TYPE_SAMPLED_IMAGE_BIT_EXT;
      return isReadOnly(module, variable, type) ? VK_SPIRV_RESOURCE_TYPE_READ_ONLY_IMAGE_BIT_EXT
                                                : VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT;
    case Op::OpTypeStruct:
      if (static_cast<spv::StorageClass>(variable[0]) == spv::StorageClass::Uniform &&
          !module.decoration(spv::Decoration::BufferBlock, type.result)) {
        return VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT;
      }
      return isReadOnly(module, variable, type) ? VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT
                                                : VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT;
    default:
      return 0;
  }
}

}  // namespace

bool isVariable(const Instruction& instruction) {
  return instruction.opcode == Op::OpVariable || instruction.opcode == Op::OpUntypedVariableKHR;
}

Id dataType(const Module& module, const Instruction& variable) {
  if (variable.opcode == Op::OpUntypedVariableKHR) return variable.operands.size() > 1 ? variable[1] : 0;
  const Instruction* pointer = module.find(variable.type);
  return pointer && pointer->opcode == Op::OpTypePointer ? (*pointer)[1] : 0;
}

std::optional<Descriptor> descriptorOf(const Module& module, const Instruction& variable) {
  const std::optional<uint32_t> binding = module.decoration(spv::Decoration::Binding, variable.result);
  if (!binding) return std::nullopt;
  Descriptor descriptor{module.decoration(spv::Decoration::DescriptorSet, variable.result).value_or(0), *binding};
  const Instruction* type = module.find(dataType(module, variable));
  while (type && (type->opcode == Op::OpTypeArray || type->opcode == Op::OpTypeRuntimeArray) &&
         descriptor.lengths.size() < kMostDimensions) {
    descriptor.lengths.push_back(type->opcode == Op::OpTypeArray ? (*type)[1] : 0);
    type = module.find((*type)[0]);
  }
  if (type) {
    descriptor.type = type->result;
    descriptor.kind = resourceKind(module, variable, *type);
  }
  return descriptor;
}

}  // namespace pushtrace::spirv
