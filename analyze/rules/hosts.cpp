// host-mismatch: holds the type of what was pushed against the block that reads it.
#include <algorithm>
#include <map>

#include "analyze/hosts/wording.h"
#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostComparisons = 1024;

// Stages that share a block share the cause, so they are judged as one reader.
Reflection mergedBlock(const std::vector<const Shader*>& shaders) {
  Reflection block = *shaders.front()->reflection;
  for (const Shader* shader : shaders) {
    for (const auto set : {&Reflection::reads, &Reflection::reinterpreted, &Reflection::floatArithmetic,
                           &Reflection::integerArithmetic, &Reflection::addresses}) {
      block.*set |= shader->reflection->*set;
    }
  }
  return block;
}

// Not from lines or paths, which change with every edit.
Hash mismatchCause(const HostComparison& comparison, const PushCall& call) {
  Hash cause = causeOf(call).add(causeOf(comparison.block()).value());
  cause.add(std::string_view(comparison.push().object().type->name));
  for (const Pair* pair : innermostPairs(comparison.root())) cause.add(pair->host.offset).add(pair->host.type->size);
  return cause;
}

class HostWatcher final : public Watcher {
 public:
  HostWatcher(const proto::Origins& origins, std::vector<const Shader*> shaders)
      : origins_(origins), shaders_(std::move(shaders)), block_(mergedBlock(shaders_)), tree_(treeOf(block_)) {}

  void onDraw(const Draw& draw, Findings& findings) override {
    if (draw.source && Key{draw.source->call, draw.source->site} == lastSound_) return;
    judged_.clear();
    for (const Shader* shader : shaders_) {
      for (const Run& run : draw.state->bank(*shader)) {
        if (run.bytes.begin >= block_.extent.end) break;
        const Write* write = run.write;
        if (!write || Key{write->call, write->site} == lastSound_ || !shader->reads.intersects(run.bytes)) continue;
        if (std::ranges::count(judged_, write) != 0) continue;
        judged_.push_back(write);
        const Verdict* verdict = verdictOn(*write, findings);
        if (verdict) judge(draw, *write, *verdict, findings);
        if (!verdict) lastSound_ = {write->call, write->site};
      }
    }
  }

 private:
  using Key = std::pair<const PushCall*, uint32_t>;

  struct Verdict {
    std::unique_ptr<HostComparison> comparison;
    Hash cause;
  };

  // Null if the type is not known, or agrees.
  const Verdict* verdictOn(const Write& write, Findings& findings) {
    const PushCall& call = *write.call;
    const proto::CallSite* site = origins_.findSite(write.site);
    if (!site || site->hostType == 0 || !write.known() || call.layout != shaders_.front()->layout) return nullptr;
    if (verdicts_.size() == kMostComparisons && !verdicts_.contains({&call, write.site})) return nullptr;
    const auto [entry, isNew] = verdicts_.try_emplace({&call, write.site});
    Verdict& verdict = entry->second;
    if (isNew) {
      auto comparison = std::make_unique<HostComparison>(HostPush{&origins_, site, call.writtenBytes}, block_, tree_);
      if (comparison->provesLayout()) refuteGuesses(call, findings);
      verdict.cause = mismatchCause(*comparison, call);
      if (!comparison->mismatches().empty()) verdict.comparison = std::move(comparison);
    }
    return verdict.comparison ? &verdict : nullptr;
  }

  void refuteGuesses(const PushCall& call, Findings& findings) const {
    findings.refute(Rule::kPaddingMismatch, Severity::kWarning, paddingCause(call, block_));
    findings.refute(Rule::kPushPastBlock, Severity::kWarning, longPushCause(call, block_));
  }

  // A member that another push supplies is that push's business. But if this push is wrong in its own bytes, what its
  // struct is too short for is left over from earlier ones.
  static ByteSet owedBy(const Write& write, const ByteSet& wrong, const Bank& bank) {
    ByteSet own;
    ByteSet undefined;
    ByteSet earlier;
    for (const Run& run : bank) {
      if (!run.write) {
        undefined.add(run.bytes);
      } else if (run.write->push <= write.push) {
        (run.write == &write ? own : earlier).add(run.bytes);
      }
    }
    if (own.empty()) return {};
    return wrong & (own | undefined | ((wrong & own).empty() ? ByteSet() : earlier));
  }

  void judge(const Draw& draw, const Write& write, const Verdict& verdict, Findings& findings) const {
    const HostComparison& comparison = *verdict.comparison;
    ByteSet wrong;
    for (const Mismatch& mismatch : comparison.mismatches()) {
      if (comparison.isBorneOut(mismatch, write.values)) wrong |= mismatch.bytes;
    }
    Evidence evidence;
    for (const Shader* shader : shaders_) {
      if (!wrong.empty())
        evidence.add(*shader, owedBy(write, wrong & shader->reflection->reads, draw.state->bank(*shader)));
    }
    if (evidence.empty() || findings.repeat(Rule::kHostMismatch, Severity::kWarning, verdict.cause)) return;

    refuteGuesses(*write.call, findings);
    std::vector<const Mismatch*> mismatches;
    for (const Mismatch& mismatch : comparison.mismatches()) {
      if (!(mismatch.bytes & evidence.bytes()).empty()) mismatches.push_back(&mismatch);
    }
    Finding finding{
        .rule = Rule::kHostMismatch, .severity = Severity::kWarning, .count = 1, .first = placeOf(draw, write)};
    evidence.describe(finding);
    const Shader& shader = evidence.firstShader();
    const uint64_t rangeEnd = shader.layout ? shader.layout->bytesOf(shader.stage).hull().end : UINT64_MAX;
    wordMismatches(comparison, mismatches, write, draw.state->bank(shader), subjectOf(finding), rangeEnd, finding);
    // A wrong kind of number spoils only its own bytes. Any other fault may shift all that follows.
    const bool shifts = std::ranges::any_of(
        mismatches, [](const Mismatch* each) { return each->isMoved || each->fault != TypeFault::kKind; });
    finding.symptoms = {{Rule::kUndefinedRead, Rule::kBlockOutsideRange, Rule::kSuspectValue, Rule::kBadAddress,
                         Rule::kStaleLeftover, Rule::kUnreadBytes},
                        shifts ? ByteSet({write.call->writtenBytes.begin, UINT64_MAX}) : finding.bytes};
    findings.add(std::move(finding), verdict.cause);
  }

  const proto::Origins& origins_;
  std::vector<const Shader*> shaders_;
  Reflection block_;
  BlockNode tree_;
  std::map<Key, Verdict> verdicts_;
  Key lastSound_;
  std::vector<const Write*> judged_;  // at this draw
};

void watchHosts(const Pipeline& pipeline, Watchers& watchers) {
  const proto::Origins& origins = *pipeline.device->origins;
  if (origins.types.empty() && !origins.growing) return;
  std::map<std::pair<uint64_t, size_t>, std::vector<const Shader*>> byBlock;
  for (const Shader* shader : pipeline.readers) {
    const Reflection& block = *shader->reflection;
    if (!block.known() || block.leaves.empty() || block.extent.end > kSimulatedBytes) continue;
    byBlock[{causeOf(block).value(), shader->space.index()}].push_back(shader);
  }
  for (auto& [block, shaders] : byBlock) watchers.push_back(std::make_unique<HostWatcher>(origins, std::move(shaders)));
}

}  // namespace

const Check kHostCheck{.watch = watchHosts};

}  // namespace pushtrace::analyze
