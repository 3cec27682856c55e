// suspect-value: guesses that a value cannot be meant, from its bits and from what the shader does with it.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <map>

#include "analyze/rules/checks.h"
#include "analyze/rules/word_filter.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

// kCopiedFloat is only passed on, so nothing but a host pointer is suspect there.
enum class Use : uint8_t { kFloat, kCopiedFloat, kInteger, kBool };

// kCleared is a value that shows the earlier suspicions of its member to be chance.
enum class Verdict : uint8_t { kFine, kCleared, kNan, kDenormal, kFloatInInteger, kStrayBytes, kHostPointer };

// A scalar that the shader computes with.
struct Component {
  uint32_t offset = 0;
  uint8_t size = 0;
  Use use = Use::kFloat;
  bool cleared = false;
};

PlainWords plainWordsOf(Use use) {
  constexpr uint32_t kTiny = 0x0C000000;  // about 1e-31
  constexpr uint32_t kInfinity = 0x7F800000;
  constexpr uint32_t kSmall = 1U << 24U;
  if (use == Use::kFloat || use == Use::kCopiedFloat) return {INT32_MAX, kTiny, kInfinity - kTiny};
  return use == Use::kInteger ? PlainWords{UINT32_MAX, -kSmall, 2 * kSmall - 1} : PlainWords{UINT32_MAX, 1, 0};
}

template <class Float>
Verdict judgeFloat(Float value) {
  if (std::isnan(value)) return Verdict::kNan;
  if (std::fpclassify(value) == FP_SUBNORMAL) return Verdict::kDenormal;
  // A value that decays passes through these on its way to the denormals.
  return value != 0 && std::abs(value) < std::numeric_limits<Float>::min() * 1e7F ? Verdict::kCleared : Verdict::kFine;
}

Verdict judgeInteger(uint32_t word) {
  const float size = std::abs(std::bit_cast<float>(word));
  if (size == 2) return Verdict::kFine;                          // these are the bits of 2^30 too
  if (!(size > 1e-6F && size < 1e9F)) return Verdict::kCleared;  // so large integers are meant here, as in a seed
  const auto isMultipleOf = [&](float unit) { return std::fmod(size, unit) == 0; };
  const bool round =
      size <= 65536 ? isMultipleOf(0.0625F) : size < 0x1p24F && (isMultipleOf(100) || isMultipleOf(1024));
  return round ? Verdict::kFloatInInteger : Verdict::kFine;
}

// A count that is only compared with zero looks like a bool, until its low byte gives it away.
Verdict judgeBool(uint32_t word) {
  const auto bytes = std::bit_cast<std::array<uint8_t, 4>>(word);
  if (bytes[0] > 1) return Verdict::kCleared;
  const bool stray = std::count(bytes.begin() + 1, bytes.end(), 0) <= 1;
  const bool meant = std::bit_cast<float>(word) == 1 || word == ~0xFFU;  // true as a float, and a mask
  return stray && !meant ? Verdict::kStrayBytes : Verdict::kFine;
}

Verdict judge(const Component& component, uint64_t bits) {
  constexpr uint64_t kHalfInfinity = 0x7C00;
  const auto word = static_cast<uint32_t>(bits);
  if (component.use == Use::kCopiedFloat) return Verdict::kFine;
  if (component.size == sizeof(double)) return judgeFloat(std::bit_cast<double>(bits));
  if (component.size == 2) return (bits & INT16_MAX) > kHalfInfinity ? Verdict::kNan : Verdict::kFine;
  if (plainWordsOf(component.use).hold(word)) return Verdict::kFine;
  if (component.use == Use::kFloat) return judgeFloat(std::bit_cast<float>(word));
  return component.use == Use::kInteger ? judgeInteger(word) : judgeBool(word);
}

void describe(Verdict verdict, uint64_t bits, Finding& finding) {
  const std::string subject = subjectOf(finding);
  constexpr uint64_t kSmallNegative = 0xFFFF0000;
  if (verdict == Verdict::kNan && bits >= kSmallNegative && bits <= UINT32_MAX) {
    finding.message =
        fmt::format("{} holds a NaN that is probably the integer {}", subject, static_cast<int32_t>(bits));
    finding.fix = fmt::format("convert the value to a float on the host, or declare {} as an integer", subject);
  } else if (verdict == Verdict::kNan) {
    finding.message = fmt::format("{} holds NaN, and the shader computes with it", subject);
    finding.fix = fmt::format("look for 0/0, a zero vector that was normalized, or a {} that was never set", subject);
  } else if (verdict == Verdict::kDenormal) {
    finding.message = fmt::format("{} holds a denormal, which is probably the integer {}", subject, bits);
    finding.fix = fmt::format("convert the value to a float on the host, or declare {} as an integer", subject);
  } else if (verdict == Verdict::kFloatInInteger) {
    finding.message = fmt::format("{} holds what is probably the float {}, and the shader takes it for an integer",
                                  subject, std::bit_cast<float>(static_cast<uint32_t>(bits)));
    finding.fix = fmt::format("convert the value to a 32-bit integer on the host, or declare {} as a float", subject);
  } else if (verdict == Verdict::kStrayBytes) {
    finding.message =
        fmt::format("{} is probably a one-byte {} with stray bytes behind it ({:#010x}), which the shader sees as true",
                    subject, (bits & 1U) != 0, bits);
    finding.fix = fmt::format("declare {} on the host as VkBool32, which has 4 bytes", subject);
  } else {
    finding.message =
        fmt::format("{} probably {} a pointer of the host ({:#x})", subject, agreeing(finding, "holds", "hold"), bits);
    finding.fix = "push the data and not the pointer to it: look for one & too many";
  }
}

class ShaderValues {
 public:
  ShaderValues(const Shader& shader, std::vector<Component> components)
      : shader_(shader), components_(std::move(components)) {
    span_ = {components_.front().offset, components_.back().offset + uint64_t{components_.back().size}};
  }

  [[nodiscard]] Interval span() const { return span_; }

  // False if it has a component that no filter of words can judge.
  bool addTo(PlainWordsByOffset& words) const {
    for (const Component& component : components_) {
      if (component.size != 4 || component.offset % 4 != 0) return false;
      if (component.cleared && component.use >= Use::kInteger) continue;
      const PlainWords plain = plainWordsOf(component.use);
      PlainWords& entry = words.try_emplace(component.offset, plain).first->second;
      if (entry != plain) entry = {UINT32_MAX, 0, 0};  // two stages use it differently
    }
    return true;
  }

  // Returns whether a component was cleared.
  bool judgeAll(const Draw& draw, Findings& findings) {
    // Where bytes are missing or misplaced, that is the fault to mend first, and the values say little.
    if (draw.suspect && findHazards(draw, shader_).any()) return false;
    const Bank& bank = draw.state->bank(shader_);
    bool clearedAny = false;
    if (checkHostPointer(draw, findings)) return false;
    ByteSet reported;  // a member counts once for each draw
    for (Component& component : components_) {
      const Interval bytes{component.offset, component.offset + uint64_t{component.size}};
      const std::optional<uint64_t> bits = soundBits(bank, bytes);
      const Verdict verdict = bits ? judge(component, *bits) : Verdict::kFine;
      if (verdict == Verdict::kFine || (component.cleared && verdict != Verdict::kNan)) continue;
      const Interval member = leafAt(*shader_.reflection, bytes.begin)->extent;
      if (verdict == Verdict::kCleared) {
        component.cleared = clearedAny = true;
        for (const Verdict each : {Verdict::kDenormal, Verdict::kFloatInInteger, Verdict::kStrayBytes})
          findings.refute(Rule::kSuspectValue, Severity::kWarning, causeOfMember(member, each));
      } else if (!reported.intersects(member) && !mayBeSwitchedOff(component, bank)) {
        reported.add(member);
        report(draw, verdict, bytes, bits.value_or(0), causeOfMember(member, verdict), findings);
      }
    }
    return clearedAny;
  }

 private:
  // A program need not set a member that only a branch uses, while the flag for that branch is off.
  [[nodiscard]] bool mayBeSwitchedOff(const Component& component, const Bank& bank) const {
    if (component.use == Use::kBool || shader_.reflection->alwaysArithmetic.contains(component.offset)) return false;
    return std::ranges::any_of(components_, [&](const Component& flag) {
      return flag.use == Use::kBool && bitsAt(bank, {flag.offset, flag.offset + uint64_t{flag.size}}) == 0;
    });
  }

  // Bytes of a faulty push, or of one through another layout, are another rule's business.
  [[nodiscard]] std::optional<uint64_t> soundBits(const Bank& bank, Interval bytes) const {
    const std::optional<uint64_t> bits = bitsAt(bank, bytes);
    const PushCall* call = bits ? runAt(bank, bytes.begin).write->call : nullptr;
    return call && call->fault == PushFault::kNone && call->layout == shader_.layout ? bits : std::nullopt;
  }

  // Stages that share the block share the cause.
  [[nodiscard]] Hash causeOfMember(Interval member, Verdict verdict) const {
    return causeOf(shader_.layout)
        .add(causeOf(*shader_.reflection).value())
        .add(member)
        .add(static_cast<uint64_t>(verdict));
  }

  // `&pointer` in place of `pointer` puts it at the start of the push, and litter behind it.
  bool checkHostPointer(const Draw& draw, Findings& findings) const {
    const Bank& bank = draw.state->bank(shader_);
    const Write* write = runAt(bank, span_.begin).write;
    if (!write) return false;
    const Interval bytes{write->call->writtenBytes.begin, write->call->writtenBytes.begin + sizeof(uint64_t)};
    const Reflection& block = *shader_.reflection;
    const std::optional<uint64_t> bits = soundBits(bank, bytes);
    if (!bits || !looksLikeHostPointer(*bits) || block.addresses.intersects(bytes) || !span_.intersects(bytes))
      return false;
    // A software driver's device addresses are host pointers. As an integer, most upper halves could be a count.
    const AddressSpace& buffers = *draw.pipeline->device->buffers;
    const Leaf* upper = leafAt(block, bytes.begin + 4);
    const uint64_t half = *bits >> 32U;
    const bool isTypical =
        (half >> 8U == 0x55 || half >> 8U == 0x56 || half >> 8U == 0x7F) && half != INT16_MAX && *bits % 8 == 0;
    if (!upper || buffers.findLive(*bits) || (upper->scalar != Scalar::kFloat && !(isTypical && buffers.complete())))
      return false;
    report(draw, Verdict::kHostPointer, bytes, *bits, causeOfMember(bytes, Verdict::kHostPointer), findings);
    return true;
  }

  void report(const Draw& draw, Verdict verdict, Interval bytes, uint64_t bits, Hash cause, Findings& findings) const {
    Evidence evidence;
    for (const Shader* other : draw.pipeline->readers) {
      const Reflection& block = *other->reflection;
      if (other != &shader_ && (block.shape != shader_.reflection->shape ||
                                !(block.floatArithmetic | block.integerArithmetic | block.booleans).intersects(bytes)))
        continue;
      if (other < &shader_ && causeOf(block).value() == causeOf(*shader_.reflection).value()) return;
      evidence.add(*other, bytes);
    }
    if (findings.repeat(Rule::kSuspectValue, Severity::kWarning, cause)) return;
    Finding finding = evidence.atDraw(
        draw, Rule::kSuspectValue, Severity::kWarning, [&](const Shader& shader, const Leaf& leaf, uint64_t offset) {
          const Bank& bank = draw.state->bank(shader);
          const Write* write = runAt(bank, offset).write;
          return std::vector{valueText(leaf, bank) + (write ? ", from " + pushText(*write) : "")};
        });
    describe(verdict, bits, finding);
    findings.add(std::move(finding), cause);
  }

  const Shader& shader_;
  std::vector<Component> components_;  // ascending
  Interval span_;
};

// For the shaders of one Space.
class ValueWatcher final : public Watcher {
 public:
  ValueWatcher(Space space, std::vector<ShaderValues> shaders) : space_(space), shaders_(std::move(shaders)) {
    ByteSet bytes;
    for (const ShaderValues& shader : shaders_) bytes.add(shader.span());
    span_ = bytes.hull();
    makeFilter();
  }

  void onDraw(const Draw& draw, Findings& findings) override {
    if (!draw.source || !passes(*draw.source)) lookCloser(draw, findings);
  }

 private:
  void makeFilter() {
    filters_.clear();
    words_.clear();
    filtered_ = std::ranges::all_of(shaders_, [&](const ShaderValues& shader) { return shader.addTo(words_); });
  }

  bool passes(const Write& write) {
    for (const WordFilter& filter : filters_) {
      if (filter.call() == write.call) return filter.passes(write.values.data());
    }
    return addFilter(write);
  }

  [[gnu::noinline]] bool addFilter(const Write& write) {
    constexpr size_t kMostFilters = 32;
    if (write.values.empty()) return true;
    return filtered_ && filters_.size() < kMostFilters &&
           filters_.emplace_back(words_, *write.call).passes(write.values.data());
  }

  // Unless the draw is suspect, the shared bank has what each stage gets.
  [[gnu::noinline]] void lookCloser(const Draw& draw, Findings& findings) {
    const auto runPasses = [&](const Run& run) {
      return !run.write || !run.bytes.intersects(span_) || passes(*run.write);
    };
    if (!draw.source && !draw.suspect && std::ranges::all_of(draw.state->storage(space_).sharedBank(), runPasses))
      return;
    bool cleared = false;
    for (ShaderValues& shader : shaders_) cleared |= shader.judgeAll(draw, findings);
    if (cleared) makeFilter();
  }

  Space space_;
  std::vector<ShaderValues> shaders_;
  Interval span_;
  PlainWordsByOffset words_;
  bool filtered_ = false;  // words_ covers every component
  std::vector<WordFilter> filters_;
};

std::optional<Use> useOf(const Shader& shader, const Leaf& leaf, Interval bytes) {
  const Reflection& block = *shader.reflection;
  if (bytes.end > kSimulatedBytes || !shader.reads.intersects(bytes) || block.addresses.intersects(bytes))
    return std::nullopt;
  if (leaf.scalar == Scalar::kFloat && leaf.scalarSize > 1 && block.floatArithmetic.intersects(bytes))
    return Use::kFloat;
  if (leaf.scalarSize != 4) return std::nullopt;
  if (leaf.scalar == Scalar::kFloat) {
    const bool copiedFirst =
        bytes.end <= block.extent.begin + sizeof(uint64_t) && !block.reinterpreted.intersects(bytes);
    return copiedFirst ? std::optional(Use::kCopiedFloat) : std::nullopt;
  }
  if (block.booleans.intersects(bytes)) return Use::kBool;
  return block.integerArithmetic.intersects(bytes) ? std::optional(Use::kInteger) : std::nullopt;
}

void watchValues(const Pipeline& pipeline, Watchers& watchers) {
  std::map<size_t, std::pair<Space, std::vector<ShaderValues>>> bySpace;
  for (const Shader* shader : pipeline.readers) {
    std::vector<Component> components;
    for (const Leaf& leaf : shader->reflection->leaves) {
      for (uint32_t i = 0; leaf.scalar != Scalar::kOpaque && i < leaf.columns * leaf.rows; ++i) {
        const Interval bytes = leaf.component(i / leaf.rows, i % leaf.rows);
        if (const auto use = useOf(*shader, leaf, bytes))
          components.push_back({static_cast<uint32_t>(bytes.begin), static_cast<uint8_t>(bytes.size()), *use});
      }
    }
    std::ranges::sort(components, {}, &Component::offset);
    if (components.empty()) continue;
    bySpace[shader->space.index()].first = shader->space;
    bySpace[shader->space.index()].second.emplace_back(*shader, std::move(components));
  }
  for (auto& [index, group] : bySpace)
    watchers.push_back(std::make_unique<ValueWatcher>(group.first, std::move(group.second)));
}

}  // namespace

const Check kValueCheck{.watch = watchValues};

}  // namespace pushtrace::analyze
