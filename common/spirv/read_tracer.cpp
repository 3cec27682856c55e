// A load is not yet a read: only the parts of it that reach an instruction that does more than move them count. Where
// the code cannot be followed, the result errs towards "read".
#include "common/spirv/block_uses.h"

#include "common/spirv/flow.h"

namespace pushtrace::spirv {
namespace {

bool canBuildAddress(Op opcode) {
  return opcode == Op::OpBitcast || opcode == Op::OpUConvert || opcode == Op::OpIAdd || opcode == Op::OpIAddCarry ||
         opcode == Op::OpISub || opcode == Op::OpBitwiseOr || opcode == Op::OpShiftLeftLogical;
}

// A derived flow is already read, and is followed further only to see whether it becomes an address.
class ReadTracer final : public FlowTracer {
 public:
  explicit ReadTracer(const EntryPoint& entry)
      : FlowTracer(entry), hasAddresses_(entry.module.has(spv::Capability::PhysicalStorageBufferAddresses)) {}

  std::map<Path, Access> find(Id variable) {
    trace(variable);
    return std::move(accesses_);
  }

 private:
  void consume(const Flow& flow, const Instruction& user) override {
    if (flow.derived == 0) note(flow.path, flow.certain && user.known());
    if (!hasAddresses_) return;
    const bool cast = user.opcode == Op::OpConvertUToPtr || user.opcode == Op::OpBitcast;
    if (cast && isPointerType(entry().module.find(user.type))) {
      accesses_[flow.path].address = true;
    } else if (canBuildAddress(user.opcode)) {
      Flow computed = flow;
      computed.derived = 1;
      computed.within.clear();
      pass(computed, user.result);
    }
  }

  void lose(const Path& path) override { note(path, false); }
  void drop(const Flow& flow) override { note(flow.path, flow.certain); }

  void note(const Path& path, bool certain) {
    Access& access = accesses_[path];
    access.certain |= certain;
    if (!access.instruction) access.instruction = origin();
  }

  bool hasAddresses_;
  std::map<Path, Access> accesses_;
};

}  // namespace

std::map<Path, Access> traceReads(const EntryPoint& entry, Id variable) { return ReadTracer(entry).find(variable); }

}  // namespace pushtrace::spirv
