// Follows the parts of a block through the code that only moves them: loads, composites, shuffles, local variables and
// calls. What any other instruction does with them is for a subclass to judge.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "common/spirv/block.h"
#include "common/spirv/control_flow.h"
#include "common/spirv/index_values.h"
#include "common/spirv/pointers.h"

namespace pushtrace::spirv {

// An id that holds, or points to, a part of the block.
struct Flow {
  enum class Form : uint8_t { kBlockPointer, kLocalPointer, kValue };

  Id id = 0;
  Form form = Form::kValue;
  bool certain = true;          // no run-time index led here
  bool always = true;           // in every invocation it is this part that gets here
  uint8_t derived = 0;          // 0 for a plain copy. A subclass that follows a computed value keeps its state here
  uint32_t lifetime = 0;        // of a local pointer: which of the tracer's lifetimes the stored value has
  Path path;                    // which part of the block; fixed once it is derived
  Path within;                  // where that part sits inside the id's own composite
  std::vector<uint32_t> calls;  // the latest calls that it came in through, so that it returns to the right one

  bool operator<(const Flow& other) const;
};

class FlowTracer {
 public:
  // Without `unconditional`, from unconditionalCode(), no flow is `always`.
  explicit FlowTracer(const EntryPoint& entry, IntervalSet unconditional = {});
  virtual ~FlowTracer() = default;

 protected:
  void trace(Id variable);

  // `user` does more with a value than move it.
  virtual void consume(const Flow& flow, const Instruction& user) = 0;
  // Anything may happen to this part of the block: it went where it cannot be followed.
  virtual void lose(const Path& path) = 0;
  // Only code that specialization has closed takes it here.
  virtual void close(const Flow& /*flow*/) {}
  // It was loaded and went nowhere.
  virtual void drop(const Flow& /*flow*/) {}

  void pass(Flow flow, Id to);
  // A flow for each component of a whole vector; any other flow as it is.
  [[nodiscard]] std::vector<Flow> components(const Flow& flow) const;
  [[nodiscard]] uint32_t vectorLength(Id value) const;  // 0 if it is no vector
  [[nodiscard]] bool alwaysRuns(const Instruction& instruction) const {
    return unconditional_.contains(instruction.index);
  }
  [[nodiscard]] const EntryPoint& entry() const { return entry_; }
  [[nodiscard]] const Instruction* origin() const { return origin_; }  // the load being followed

 private:
  // A place in a variable that only this invocation can see.
  struct Local {
    const Instruction* variable = nullptr;
    Path within;
    std::vector<uint32_t> calls;  // what is left of a flow's calls there
  };
  struct Store {
    const Instruction* instruction = nullptr;
    Path within;
    bool direct = false;  // in the variable's own function, and sure to write there
  };

  bool spread(const Flow& start);
  void visit(const Flow& flow, const Instruction& user);
  void visitPointer(Flow flow, const Instruction& user);
  void visitValue(const Flow& flow, const Instruction& user);
  void use(const Flow& flow, const Instruction& user);
  void giveUp(const Path& path);
  void narrow(const Flow& flow, std::span<const Id> indices, const Instruction& user);
  static bool step(Flow& flow, uint32_t index);
  void shuffle(const Flow& flow, const Instruction& user);
  void construct(const Flow& flow, const Instruction& user);
  void insert(const Flow& flow, const Instruction& user);
  void select(Flow flow, const Instruction& user);
  void call(Flow flow, const Instruction& user);
  void returnToCallers(const Flow& flow, const Instruction& user);
  [[nodiscard]] std::vector<const Instruction*> callers(Id function, std::vector<uint32_t>& calls) const;

  // In flow_locals.cpp.
  [[nodiscard]] Path constantIndices(std::span<const Id> ids) const;
  bool findLocals(Id pointer, Local place, uint32_t depth, std::vector<Local>& found);
  void findStores(Id pointer, const Store& place, uint32_t depth, std::vector<Store>& found);
  bool intoLocals(const Flow& flow, const Instruction& store, std::vector<Flow>& stored);
  uint32_t lifetimeOf(const Instruction& store, const Path& within, const std::vector<Store>& stores);
  [[nodiscard]] bool isOverwritten(const Flow& flow, const Instruction& load) const;

  struct Lifetime {
    Id function = 0;
    IntervalSet code;  // of that function, where the value may still be in its variable
  };

  const EntryPoint& entry_;
  IntervalSet unconditional_;
  IndexFinder indices_;
  std::set<Flow> seen_;
  std::vector<const Flow*> pending_;
  std::vector<std::pair<const Instruction*, Flow>> loads_;
  std::map<Id, std::vector<Store>> stores_;  // by variable
  std::vector<Lifetime> lifetimes_{1};       // the first has no function, and so no end
  std::map<std::pair<uint32_t, Path>, uint32_t> lifetimeByStore_;
  const Instruction* origin_ = nullptr;
  bool used_ = false;
  size_t steps_ = 0;
};

inline constexpr size_t kMostFlowSteps = 1 << 18;
inline constexpr size_t kLongestPath = 80;

inline bool isAccessChain(Op opcode) { return opcode == Op::OpAccessChain || opcode == Op::OpInBoundsAccessChain; }

inline bool startsWith(const Path& path, std::span<const uint32_t> start) {
  return start.size() <= path.size() && std::equal(start.begin(), start.end(), path.begin());
}

}  // namespace pushtrace::spirv
