// suspect-value: guesses that a value cannot be meant, from its bits and from what the shader does with it.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

enum class Use : uint8_t { kFloat, kInteger, kBool };

// kCleared is a value that shows the earlier suspicions of its member to be chance.
enum class Verdict : uint8_t { kFine, kCleared, kNan, kDenormal, kFloatInInteger, kStrayBytes, kHostPointer };

// A scalar that the shader computes with.
struct Component {
  uint32_t offset = 0;
  uint8_t size = 0;
  Use use = Use::kFloat;
  bool cleared = false;
};

// Most words are plainly fine, and this one comparison says so. It runs for each word at each draw.
bool isPlain(Use use, uint32_t word) {
  constexpr uint32_t kTiny = 0x0C000000;  // about 1e-31
  constexpr uint32_t kInfinity = 0x7F800000;
  constexpr uint32_t kSmallInteger = 1U << 24U;
  if (use == Use::kFloat) return (word & INT32_MAX) - kTiny <= kInfinity - kTiny || (word & INT32_MAX) == 0;
  return use == Use::kInteger ? word + kSmallInteger < 2 * kSmallInteger : word <= 1;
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
  return size <= 65536 && std::trunc(size * 16) == size * 16 ? Verdict::kFloatInInteger : Verdict::kFine;
}

// A count that is only compared with zero looks like a bool, until its low byte gives it away.
Verdict judgeBool(uint32_t word) {
  const auto bytes = std::bit_cast<std::array<uint8_t, 4>>(word);
  if (bytes[0] > 1) return Verdict::kCleared;
  const bool stray = std::count(bytes.begin() + 1, bytes.end(), 0) <= 1;
  return stray && std::bit_cast<float>(word) != 1 ? Verdict::kStrayBytes : Verdict::kFine;
}

Verdict judge(const Component& component, uint64_t bits) {
  constexpr uint64_t kHalfInfinity = 0x7C00;
  const auto word = static_cast<uint32_t>(bits);
  if (component.size == sizeof(double)) return judgeFloat(std::bit_cast<double>(bits));
  if (component.size == 2) return (bits & INT16_MAX) > kHalfInfinity ? Verdict::kNan : Verdict::kFine;
  if (isPlain(component.use, word)) return Verdict::kFine;
  if (component.use == Use::kFloat) return judgeFloat(std::bit_cast<float>(word));
  return component.use == Use::kInteger ? judgeInteger(word) : judgeBool(word);
}

void describe(Verdict verdict, uint64_t bits, Finding& finding) {
  const std::string subject = subjectOf(finding);
  if (verdict == Verdict::kNan) {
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

class ValueWatcher final : public Watcher {
 public:
  ValueWatcher(const Shader& shader, std::vector<Component> components)
      : shader_(shader), components_(std::move(components)) {
    span_ = {components_.front().offset, components_.back().offset + uint64_t{components_.back().size}};
    onlyWords_ = std::ranges::all_of(components_, [](const Component& component) { return component.size == 4; });
  }

  void onDraw(const Draw& draw, Findings& findings) override {
    const Bank& bank = draw.state->bank(shader_);
    if (onlyWords_ && isAllPlain(bank)) return;
    if (checkHostPointer(draw, findings)) return;
    ByteSet reported;  // a member counts once for each draw
    for (Component& component : components_) {
      const Interval bytes{component.offset, component.offset + uint64_t{component.size}};
      const std::optional<uint64_t> bits = soundBits(bank, bytes);
      const Verdict verdict = bits ? judge(component, *bits) : Verdict::kFine;
      if (verdict == Verdict::kFine || (component.cleared && verdict != Verdict::kNan)) continue;
      const Interval member = leafAt(*shader_.reflection, bytes.begin)->extent;
      if (verdict == Verdict::kCleared) {
        component.cleared = true;
        for (const Verdict each : {Verdict::kDenormal, Verdict::kFloatInInteger, Verdict::kStrayBytes})
          findings.refute(Rule::kSuspectValue, Severity::kWarning, causeOfMember(member, each));
      } else if (!reported.intersects(member)) {
        reported.add(member);
        report(draw, verdict, bytes, bits.value_or(0), causeOfMember(member, verdict), findings);
      }
    }
  }

 private:
  [[nodiscard]] bool isAllPlain(const Bank& bank) const {
    const Run* run = &runAt(bank, span_.begin);
    bool plain = true;
    for (const Component& component : components_) {
      while (run->bytes.end <= component.offset) ++run;
      if (!run->write || run->write->values.empty() || run->bytes.end < component.offset + 4) continue;
      uint32_t word = 0;
      std::memcpy(&word, run->write->valuesOf({component.offset, component.offset + 4}).data(), sizeof word);
      plain &= isPlain(component.use, word);
    }
    return plain;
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
    // A software driver's device addresses are host pointers, and 0x7fff is a likely integer.
    const AddressSpace& buffers = *draw.pipeline->device->buffers;
    const Leaf* upper = leafAt(block, bytes.begin + 4);
    const bool isFloat = upper && upper->scalar == Scalar::kFloat;
    if (!upper || buffers.findLive(*bits) || (!isFloat && (!buffers.complete() || *bits >> 32U == INT16_MAX)))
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
  bool onlyWords_ = false;
};

std::optional<Use> useOf(const Shader& shader, const Leaf& leaf, Interval bytes) {
  const Reflection& block = *shader.reflection;
  if (bytes.end > kSimulatedBytes || !shader.reads.intersects(bytes) || block.addresses.intersects(bytes))
    return std::nullopt;
  if (leaf.scalar == Scalar::kFloat && leaf.scalarSize > 1 && block.floatArithmetic.intersects(bytes))
    return Use::kFloat;
  if (leaf.scalar == Scalar::kFloat || leaf.scalarSize != 4) return std::nullopt;
  if (block.booleans.intersects(bytes)) return Use::kBool;
  return block.integerArithmetic.intersects(bytes) ? std::optional(Use::kInteger) : std::nullopt;
}

void watchValues(const Pipeline& pipeline, Watchers& watchers) {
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
    if (!components.empty()) watchers.push_back(std::make_unique<ValueWatcher>(*shader, std::move(components)));
  }
}

}  // namespace

const Check kValueCheck{.watch = watchValues};

}  // namespace pushtrace::analyze
