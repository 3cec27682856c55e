#include <fmt/core.h>

#include <algorithm>

#include "analyze/limits.h"
#include "analyze/rules/checks.h"

namespace pushtrace::analyze {
namespace {

bool moved(const Leaf& leaf) { return leaf.packedOffset != leaf.extent.begin; }

// Whether a byte has a value that no shader with another block has taken for its own.
bool isPushedFor(const Reflection& reflection, const Bank& bank, uint64_t offset) {
  const Write* write = offset < kSimulatedBytes ? runAt(bank, offset).write : nullptr;
  return write && (write->readers.empty() || std::ranges::any_of(write->readers, [&](const Reader& reader) {
                     return reader.draw == write->readers[0].draw &&
                            reader.shader->reflection->shape == reflection.shape;
                   }));
}

// A push that ends between two members, with the rest of the block pushed apart, is a partial push on purpose.
bool isPartialOnPurpose(const Reflection& reflection, const Bank& bank, uint64_t end) {
  return std::ranges::all_of(reflection.leaves, [&](const Leaf& leaf) {
    if (leaf.extent.end <= end) return true;
    return leaf.extent.begin >= end && isPushedFor(reflection, bank, leaf.extent.begin);
  });
}

// Whether later pushes supplied all that the push left out.
bool isCompletedLater(const Reflection& reflection, const Bank& bank, const Write& write) {
  const Interval rest{write.call->writtenBytes.end, reflection.extent.end};
  return std::ranges::all_of(
      bank, [&](const Run& run) { return !run.bytes.intersects(rest) || (run.write && run.write->push > write.push); });
}

}  // namespace

void checkPadding(const Draw& draw, const Shader& shader, Findings& findings) {
  const Reflection& reflection = *shader.reflection;
  if (reflection.extent.begin >= kSimulatedBytes) return;
  const Bank& bank = draw.state->bank(shader.stage);
  const Write* write = runAt(bank, reflection.extent.begin).write;
  // A push comes in whole words, which a block of 8- and 16-bit members may not fill.
  const auto roundUp = [](uint64_t offset) { return (offset + 3) / 4 * 4; };
  const Interval packed{reflection.extent.begin, roundUp(reflection.extent.begin + reflection.packedSize)};
  if (!write || write->call->range.bytes() != packed || packed.end >= reflection.extent.end) return;
  if (write->call->layout != shader.layout || write->call->source == PushCall::Source::kGeneratedCommands) return;
  if (isPartialOnPurpose(reflection, bank, packed.end) || isCompletedLater(reflection, bank, *write)) return;

  ByteSet shifted;
  for (const Leaf& leaf : reflection.leaves) {
    if (moved(leaf) || leaf.bytes().count() != leaf.extent.size()) shifted.add(leaf.extent);
  }
  Evidence evidence;
  evidence.add(shader, shifted);
  // Stages that share the block share the cause.
  const Hash cause = causeOf(*write->call).add(reflection.shape);
  for (const Shader* other : draw.pipeline->readers) {
    if (other->reflection->shape != reflection.shape || !(other->stage & write->call->writtenStages)) continue;
    if (other < &shader) return;
    evidence.add(*other, shifted);
  }
  if (evidence.empty() || findings.repeat(Rule::kPaddingMismatch, Severity::kWarning, cause)) return;

  const auto explain = [](const Shader& /*shader*/, const Leaf& leaf, uint64_t /*offset*/) -> std::vector<std::string> {
    if (!moved(leaf))
      return {fmt::format("its vectors are {} bytes apart in the shader", std::max(leaf.columnStep, leaf.rowStep))};
    return {fmt::format("at {} in the shader; at {} in a packed struct", leaf.extent.begin, leaf.packedOffset)};
  };
  Finding finding{.rule = Rule::kPaddingMismatch, .severity = Severity::kWarning, .count = 1, .first = placeOf(draw)};
  evidence.describe(finding, explain);
  finding.message = fmt::format("a push of {} bytes fits the block without its padding, so {} {} probably misplaced",
                                packed.size(), subjectOf(finding), agreeing(finding, "is", "are"));
  finding.fix = fmt::format(
      "align the host struct like the block (alignas) so that it is {} bytes long, or give the block scalar layout",
      roundUp(reflection.extent.size()));
  ByteSet members;
  for (const Leaf& leaf : reflection.leaves) members |= leaf.bytes();
  finding.map = {{"members", members}, {"push", packed}};
  findings.add(std::move(finding), cause);
}

}  // namespace pushtrace::analyze
