// push-past-block: a push that is longer than the block may come from another struct than the block's.
#include <fmt/core.h>

#include <algorithm>

#include "analyze/rules/checks.h"
#include "common/text.h"
#include "proto/wire/wire.h"

namespace pushtrace::analyze {
namespace {

// The bytes of the members that the shader reads, and that `sibling` has elsewhere. Empty unless the sibling is the
// same block with more members.
ByteSet shiftedIn(const Reflection& sibling, const Shader& shader) {
  const Reflection& own = *shader.reflection;
  if (own.members.size() < 2 || sibling.members.size() <= own.members.size()) return {};
  ByteSet shifted;
  auto match = sibling.members.begin();
  for (const Member& member : own.members) {
    match = std::find_if(match, sibling.members.end(), [&](const Member& other) { return other.name == member.name; });
    if (match == sibling.members.end() || match->type != member.type || !hasOwnName(member.name)) return {};
    if (match->extent != member.extent && shader.reads.intersects(member.extent)) shifted.add(member.extent);
  }
  return shifted;
}

// The width that the host gives each of the block's words, if the push is that many times as long; else 0.
uint64_t slotBytes(const Reflection& block, Interval pushed) {
  const auto hasWords = [](const Leaf& leaf) { return leaf.scalarSize == 4; };
  const uint64_t words = block.extent.size() / 4;
  // Two numbers with zeros between them are too likely the start of a longer struct.
  if (words < 3 || hasPadding(block) || !std::ranges::all_of(block.leaves, hasWords)) return 0;
  for (const uint64_t slot : {8, 16}) {
    if (pushed.size() == slot * words || pushed.size() == alignUp(slot * words, 16)) return slot;
  }
  return 0;
}

// Whether all words but the first of each slot are zero, or the sign of a wider integer.
bool fillsOnlyFirstWords(std::span<const uint8_t> values, uint64_t slot) {
  for (size_t offset = 0; offset + 4 <= values.size(); offset += 4) {
    const auto word = proto::load<int32_t>(&values[offset]);
    if (offset % slot != 0 && word != 0 && (word != -1 || slot != 8)) return false;
  }
  return true;
}

// Follows the first push that is longer than a shader's block.
class LongPushWatcher final : public Watcher {
 public:
  LongPushWatcher(const Shader& shader, bool isLongest)
      : shader_(shader), block_(*shader.reflection), blockEnd_(alignUp(block_.extent.end, 4)), isLongest_(isLongest) {}

  void onDraw(const Draw& draw, Findings& /*findings*/) override {
    const Write* write = draw.state->writerOf(shader_, block_.extent.begin);
    if (!write || write->call->writtenBytes.end <= blockEnd_ || (call_ && write->call != call_)) return;
    const PushCall& call = *write->call;
    if (!write->known() || call.layout != shader_.layout || call.writtenBytes.begin != block_.extent.begin) return;
    if (draws_.count++ == 0) {
      draws_.first = placeOf(draw, *write);
      call_ = &call;
      slot_ = slotBytes(block_, call.writtenBytes);
    }
    if (slot_ != 0 && !fillsOnlyFirstWords(write->values, slot_)) slot_ = 0;
    hasData_ = hasData_ || std::ranges::any_of(write->valuesOf(extra()), [](uint8_t byte) { return byte != 0; });
  }

  // Zeros up to a round length are how a struct is padded.
  void atEnd(const Context& context) override {
    if (!call_ ||
        (!hasData_ && call_->writtenBytes.end == alignUp(blockEnd_, call_->writtenBytes.end % 16 == 0 ? 16 : 8)))
      return;
    Finding finding{
        .rule = Rule::kPushPastBlock, .severity = Severity::kWarning, .count = draws_.count, .first = draws_.first};
    if (!describeSibling(context, finding)) {
      if (!hasData_ || !isLongest_) return;
      if (!describeSlots(finding)) describeLength(finding);
    }
    finding.map = {{"block", block_.extent}, {"push", call_->writtenBytes}};
    context.findings.add(std::move(finding), longPushCause(*call_, block_));
  }

 private:
  [[nodiscard]] Interval extra() const { return {blockEnd_, call_->writtenBytes.end}; }

  void describeMembers(Finding& finding, const ByteSet& bytes, const Evidence::Explain& explain) const {
    Evidence evidence;
    evidence.add(shader_, bytes);
    evidence.describe(finding, explain);
    finding.symptoms = {{Rule::kSuspectValue, Rule::kBadAddress}};
  }

  bool describeSibling(const Context& context, Finding& finding) const {
    const Interval pushed = call_->writtenBytes;
    for (const Reflection* sibling : context.blocks) {
      const auto fits = [&](uint64_t unit) {
        return Interval{sibling->extent.begin, alignUp(sibling->extent.end, unit)} == pushed;
      };
      const ByteSet shifted = fits(4) || (hasData_ && (fits(8) || fits(16))) ? shiftedIn(*sibling, shader_) : ByteSet{};
      if (shifted.empty()) continue;
      describeMembers(finding, shifted, [&](const Shader& /*shader*/, const Leaf& leaf, uint64_t /*offset*/) {
        const Member& own = block_.members[leaf.member];
        const Member& other = *std::ranges::find(sibling->members, own.name, &Member::name);
        return std::vector{fmt::format("at {} here; at {} in the longer block", own.extent.begin, other.extent.begin)};
      });
      std::vector<std::string> missing;
      for (const Member& member : sibling->members) {
        if (std::ranges::count(block_.members, member.name, &Member::name) == 0) missing.push_back(member.name);
      }
      finding.message =
          fmt::format("a push of {} bytes fits another shader's longer block, so {} {} probably misplaced",
                      pushed.size(), subjectOf(finding), agreeing(finding, "is", "are"));
      if (!sibling->source.file.empty()) finding.details.push_back("that block is in " + sibling->source.file);
      finding.fix =
          fmt::format("add {} to this block as the other has it, best from one shared file", quotedList(missing));
      return true;
    }
    return false;
  }

  bool describeSlots(Finding& finding) const {
    const ByteSet shifted = shader_.reads & Interval{block_.extent.begin + 4, block_.extent.end};
    if (slot_ == 0 || shifted.empty()) return false;
    describeMembers(finding, shifted, [&](const Shader& /*shader*/, const Leaf& leaf, uint64_t /*offset*/) {
      const uint64_t pushedAt = block_.extent.begin + (leaf.extent.begin - block_.extent.begin) / 4 * slot_;
      return std::vector{fmt::format("at {} in the shader; at {} in the push", leaf.extent.begin, pushedAt)};
    });
    finding.message =
        fmt::format("a push gives each number {} bytes where the block has 4, so {} {} probably misplaced", slot_,
                    subjectOf(finding), agreeing(finding, "is", "are"));
    finding.fix = fmt::format("push the numbers as 32-bit values without gaps, {} bytes in all", block_.extent.size());
    return true;
  }

  void describeLength(Finding& finding) const {
    finding.severity = Severity::kNote;
    finding.stages = shader_.stage;
    finding.bytes = extra();
    finding.layoutKey = causeOf(shader_.layout).value();
    finding.blockShapes = {block_.shape};
    finding.message = fmt::format("a push has data in {} past the end of the {} block", counted(extra().size(), "byte"),
                                  stageName(shader_.stage));
    finding.fix = "nothing, if the block is the start of a longer struct; otherwise compare the two";
  }

  const Shader& shader_;
  const Reflection& block_;
  uint64_t blockEnd_;
  bool isLongest_;  // of its pipeline
  const PushCall* call_ = nullptr;
  Tally draws_;
  uint64_t slot_ = 0;
  bool hasData_ = false;
};

void watchLongPushes(const Pipeline& pipeline, Watchers& watchers) {
  const Shader* longest = nullptr;
  for (const Shader& shader : pipeline.shaders) {
    // Mapped bindings lie behind a block, and a pipeline need not use them all.
    if (!shader.reflection->known() || !shader.mappings.empty()) return;
    if (!longest || shader.reflection->extent.end > longest->reflection->extent.end) longest = &shader;
  }
  for (const Shader* shader : pipeline.readers) {
    const bool hasRoom = alignUp(shader->reflection->extent.end, 4) < std::min(shader->layout->end, kSimulatedBytes);
    if (hasRoom && (shader == longest || !shiftedIn(*longest->reflection, *shader).empty()))
      watchers.push_back(std::make_unique<LongPushWatcher>(*shader, shader == longest));
  }
}

}  // namespace

const Check kLongPushCheck{.watch = watchLongPushes};

}  // namespace pushtrace::analyze
