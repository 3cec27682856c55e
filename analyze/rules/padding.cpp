// padding-mismatch: guesses from a push's length and contents that the host's struct lacks the block's padding.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

bool moved(const Leaf& leaf) { return leaf.packedOffset != leaf.extent.begin; }

bool allZero(std::span<const uint8_t> bytes) {
  return std::ranges::all_of(bytes, [](uint8_t byte) { return byte == 0; });
}

// Whether a byte has a value that no shader with another block has taken for its own.
bool isPushedFor(const Reflection& block, const Write* write) {
  return write && (write->readers().empty() || std::ranges::any_of(write->readers(), [&](const Reader& reader) {
                     return reader.draw == write->readers()[0].draw && reader.shader->reflection->shape == block.shape;
                   }));
}

// Whether later pushes supplied all that the push left out.
bool isCompletedLater(const Reflection& block, const Bank& bank, const Write& write) {
  const Interval rest{write.call->writtenBytes.end, block.extent.end};
  return std::ranges::all_of(
      bank, [&](const Run& run) { return !run.bytes.intersects(rest) || (run.write && run.write->push > write.push); });
}

// The member that a packed struct has at a byte.
const Leaf* packedLeafAt(const Reflection& block, uint64_t offset) {
  const auto after = std::ranges::find_if(block.leaves, [&](const Leaf& leaf) { return leaf.packedOffset > offset; });
  return after == block.leaves.begin() ? nullptr : &*std::prev(after);
}

// Padding holds zero or stack litter.
bool looksLikeData(const Leaf& leaf, uint32_t word) {
  constexpr uint32_t kLargestCount = 1U << 14U;  // and below the upper half of any pointer
  if (leaf.scalar != Scalar::kFloat) return word != 0 && word < kLargestCount;
  const float size = std::abs(std::bit_cast<float>(word));
  return size > 1e-6F && size < 1e7F;
}

// Of three columns of three floats, which are `step` bytes apart.
float determinant(const Bank& bank, uint64_t offset, uint64_t step) {
  const auto at = [&](uint64_t column, uint64_t row) {
    const uint64_t begin = offset + column * step + row % 3 * 4;
    return std::bit_cast<float>(static_cast<uint32_t>(bitsAt(bank, {begin, begin + 4}).value_or(0)));
  };
  float sum = 0;
  for (uint64_t row = 0; row < 3; ++row)
    sum += at(0, row) * (at(1, row + 1) * at(2, row + 2) - at(1, row + 2) * at(2, row + 1));
  return sum;
}

// A packed identity matrix has only zeros in the padding, but as the shader reads it, it flattens everything.
bool isPackedMatrix(const Leaf& leaf, const Bank& bank) {
  if (leaf.scalar != Scalar::kFloat || leaf.scalarSize != 4 || leaf.columns != 3 || leaf.rows != 3) return false;
  return determinant(bank, leaf.extent.begin, std::max(leaf.columnStep, leaf.rowStep)) == 0 &&
         std::abs(determinant(bank, leaf.packedOffset, 12)) > 1e-6F;
}

class PaddingWatcher final : public Watcher {
 public:
  PaddingWatcher(const Pipeline& pipeline, const Shader& shader)
      : pipeline_(pipeline), shader_(shader), block_(*shader.reflection), packed_(packedBytes(block_)) {
    for (const Leaf& leaf : block_.leaves) {
      members_ |= leaf.bytes();
      if (moved(leaf) || leaf.bytes().count() != leaf.extent.size()) shifted_.add(leaf.extent);
    }
    holes_ = ByteSet(packed_) - wholeWords(members_);
    tail_ = {packed_.end, block_.extent.end};
    for (const Shader* other : pipeline.readers)
      tailIsRead_ |= other->reflection->shape == block_.shape && other->reads.intersects(tail_);
  }

  void onDraw(const Draw& draw, Findings& findings) override {
    const Write* write = draw.state->writerOf(shader_, block_.extent.begin);
    if (!write || !write->known() || write->call->layout != shader_.layout) return;
    const Interval pushed = write->call->writtenBytes;
    if (pushed == packed_) {
      if (isPackedPush(draw.state->bank(shader_), *write)) report(draw, *write, findings);
    } else if (pushed.end >= block_.extent.end && tailIsRead_ && write->call != refuted_) {
      checkRoundedUp(draw, *write, findings);
    }
  }

  // What is padding here may be a member of the same struct that another shader declares.
  void atEnd(const Context& context) override {
    for (size_t i = 0; roundedUp_ && i < context.blocks.size(); ++i) {
      const Reflection& other = *context.blocks[i];
      if (!(other.reads & holes_).empty() && readDifferently(other, block_).empty() && isUsedWith(context.model, other))
        context.findings.refute(Rule::kPaddingMismatch, Severity::kWarning, paddingCause(*roundedUp_, block_));
    }
  }

 private:
  [[nodiscard]] bool isUsedWith(const Model& model, const Reflection& other) const {
    const auto hasOther = [&](const Shader& shader) { return shader.reflection->shape == other.shape; };
    return std::ranges::any_of(model.pipelines(), [&](const Pipeline& pipeline) {
      return pipeline.layout == shader_.layout && std::ranges::any_of(pipeline.shaders, hasOther);
    });
  }

  [[nodiscard]] Hash causeWith(const Write& write) const { return paddingCause(*write.call, block_); }

  template <class Test>
  [[nodiscard]] bool anyWordInHoles(const Bank& bank, Test test) const {
    for (const Interval hole : holes_) {
      for (uint64_t offset = hole.begin; offset + 4 <= hole.end; offset += 4) {
        const Leaf* leaf = packedLeafAt(block_, offset);
        const auto word = bitsAt(bank, {offset, offset + 4});
        if (leaf && word && test(*leaf, static_cast<uint32_t>(*word), hole)) return true;
      }
    }
    return std::ranges::any_of(block_.leaves, [&](const Leaf& leaf) { return isPackedMatrix(leaf, bank); });
  }

  // With `widened`, the host may have a vec4 for a vec3, whose last number is then often 1.0.
  [[nodiscard]] bool hasDataInHoles(const Bank& bank, bool widened = false) const {
    return anyWordInHoles(bank, [&](const Leaf& leaf, uint32_t word, Interval hole) {
      return looksLikeData(leaf, word) && !(widened && hole.size() == 4 && std::bit_cast<float>(word) == 1);
    });
  }

  // The push is as long as a packed struct. So is an aligned one that leaves out its last members, on purpose.
  [[nodiscard]] bool isPackedPush(const Bank& bank, const Write& write) const {
    if (isCompletedLater(block_, bank, write)) return false;
    const Leaf* last = leafAt(block_, packed_.end);
    if (last && last->extent.begin < packed_.end) return tailIsRead_ || hasDataInHoles(bank);
    bool supplied = true;
    bool onlyCleared = true;  // by a wrapper that fills the whole range with zeros first
    for (const Leaf& leaf : block_.leaves) {
      if (leaf.extent.begin < packed_.end) continue;
      const Write* other = runAt(bank, leaf.extent.begin).write;
      supplied &= isPushedFor(block_, other);
      onlyCleared &=
          other && other->call->writtenBytes.begin <= packed_.begin && other->known() && allZero(other->values);
    }
    if (supplied) return onlyCleared && hasDataInHoles(bank);
    // With nothing in the padding, it is an aligned struct whose push is too short.
    return tailIsRead_ ? anyWordInHoles(bank, [](const Leaf&, uint32_t word, Interval) { return word != 0; })
                       : hasDataInHoles(bank, true);
  }

  // The push covers the block. A packed struct then leaves the last members zero, at every draw.
  void checkRoundedUp(const Draw& draw, const Write& write, Findings& findings) {
    const Bank& bank = draw.state->bank(shader_);
    if (!allZero(write.valuesOf(tail_)) || runAt(bank, tail_.begin).write != &write) {
      refuted_ = write.call;
      findings.refute(Rule::kPaddingMismatch, Severity::kWarning, causeWith(write));
    } else if (hasDataInHoles(bank, true)) {
      roundedUp_ = write.call;
      report(draw, write, findings);
    }
  }

  void report(const Draw& draw, const Write& write, Findings& findings) const {
    Evidence evidence;  // stages that share the block share the cause
    for (const Shader* other : pipeline_.readers) {
      if (other->reflection->shape != block_.shape || !(other->stage & write.call->writtenStages)) continue;
      if (other < &shader_) return;
      evidence.add(*other, shifted_);
    }
    if (evidence.empty() || findings.repeat(Rule::kPaddingMismatch, Severity::kWarning, causeWith(write))) return;

    const auto explain = [](const Shader& /*shader*/, const Leaf& leaf,
                            uint64_t /*offset*/) -> std::vector<std::string> {
      if (!moved(leaf))
        return {fmt::format("its vectors are {} bytes apart in the shader", std::max(leaf.columnStep, leaf.rowStep))};
      return {fmt::format("at {} in the shader; at {} in a packed struct", leaf.extent.begin, leaf.packedOffset)};
    };
    Finding finding{
        .rule = Rule::kPaddingMismatch, .severity = Severity::kWarning, .count = 1, .first = placeOf(draw, write)};
    evidence.describe(finding, explain);
    const std::string sign =
        write.call->writtenBytes == packed_
            ? fmt::format("a push of {} bytes fits the block without its padding", packed_.size())
            : fmt::format("a push has data in the block's padding and only zeros from byte {} on", packed_.end);
    finding.message =
        fmt::format("{}, so {} {} probably misplaced", sign, subjectOf(finding), agreeing(finding, "is", "are"));
    finding.fix = paddingFix(block_);
    finding.map = {{"members", members_}, {"push", write.call->writtenBytes}};
    finding.symptoms = {{Rule::kUndefinedRead, Rule::kBlockOutsideRange, Rule::kStaleLeftover, Rule::kSuspectValue,
                         Rule::kBadAddress, Rule::kPushPastBlock},
                        Interval{shifted_.hull().begin, UINT64_MAX}};
    // Where no member moves, the push may just be too short for the last column of a matrix.
    finding.symptoms.kept = std::ranges::none_of(block_.leaves, moved);
    findings.add(std::move(finding), causeWith(write));
  }

  const Pipeline& pipeline_;
  const Shader& shader_;
  const Reflection& block_;
  Interval packed_;
  Interval tail_;    // of the block, past the end of a packed struct
  ByteSet members_;  // without padding
  ByteSet shifted_;  // the members that a packed struct lays out differently
  ByteSet holes_;    // the padding that a packed struct would fill
  bool tailIsRead_ = false;
  const PushCall* refuted_ = nullptr;
  const PushCall* roundedUp_ = nullptr;
};

void watchPadding(const Pipeline& pipeline, Watchers& watchers) {
  for (const Shader* shader : pipeline.readers) {
    const Reflection& block = *shader->reflection;
    if (hasPadding(block) && block.extent.end <= kSimulatedBytes && packedBytes(block).end < block.extent.end)
      watchers.push_back(std::make_unique<PaddingWatcher>(pipeline, *shader));
  }
}

}  // namespace

const Check kPaddingCheck{.watch = watchPadding};

}  // namespace pushtrace::analyze
