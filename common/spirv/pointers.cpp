#include "common/spirv/pointers.h"

namespace pushtrace::spirv {
namespace {

bool isAtomicUpdate(Op opcode) {
  return (opcode >= Op::OpAtomicExchange && opcode <= Op::OpAtomicXor) || opcode == Op::OpAtomicFAddEXT ||
         opcode == Op::OpAtomicFMinEXT || opcode == Op::OpAtomicFMaxEXT;
}

}  // namespace

bool isPointerType(const Instruction* type) {
  return type && (type->opcode == Op::OpTypePointer || type->opcode == Op::OpTypeUntypedPointerKHR);
}

const Instruction* scalarTypeOf(const Module& module, Id value) {
  const Instruction* type = module.typeOf(value);
  return type && type->opcode == Op::OpTypeVector ? module.find((*type)[0]) : type;
}

Id basePointer(const Instruction& instruction) {
  switch (instruction.opcode) {
    case Op::OpAccessChain:
    case Op::OpInBoundsAccessChain:
    case Op::OpPtrAccessChain:
    case Op::OpInBoundsPtrAccessChain:
    case Op::OpRawAccessChainNV:
      return instruction[0];
    case Op::OpUntypedAccessChainKHR:
    case Op::OpUntypedInBoundsAccessChainKHR:
    case Op::OpUntypedPtrAccessChainKHR:
    case Op::OpUntypedInBoundsPtrAccessChainKHR:
      return instruction[1];
    default:
      return 0;
  }
}

bool loadsThrough(const Instruction& instruction, Id pointer) {
  switch (instruction.opcode) {
    case Op::OpCopyMemory:
    case Op::OpCopyMemorySized:
      return instruction[1] == pointer;
    case Op::OpLoad:
    case Op::OpAtomicLoad:
    case Op::OpCooperativeMatrixLoadKHR:
    case Op::OpCooperativeMatrixLoadNV:
    case Op::OpCooperativeMatrixLoadTensorNV:
    case Op::OpCooperativeVectorLoadNV:
      return instruction[0] == pointer;
    default:
      return isAtomicUpdate(instruction.opcode) && instruction[0] == pointer;
  }
}

bool storesThrough(const Instruction& instruction, Id pointer) {
  switch (instruction.opcode) {
    case Op::OpStore:
    case Op::OpCopyMemory:
    case Op::OpCopyMemorySized:
    case Op::OpAtomicStore:
    case Op::OpCooperativeMatrixStoreKHR:
    case Op::OpCooperativeMatrixStoreNV:
    case Op::OpCooperativeMatrixStoreTensorNV:
    case Op::OpCooperativeVectorStoreNV:
    case Op::OpCooperativeVectorOuterProductAccumulateNV:
    case Op::OpCooperativeVectorReduceSumAccumulateNV:
      return instruction[0] == pointer;
    default:
      return isAtomicUpdate(instruction.opcode) && instruction[0] == pointer;
  }
}

}  // namespace pushtrace::spirv
