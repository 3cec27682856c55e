#include "replay/portability/push_words.h"

#include "analyze/simulator/hazards.h"

namespace pushtrace::replay::pixels {
namespace {

void forEachWord(const analyze::ByteSet& bytes, const auto& visit) {
  for (const analyze::Interval interval : bytes& analyze::Interval{0, proto::kMaxPushBytes}) {
    for (auto offset = static_cast<uint32_t>(interval.begin / kPushWord * kPushWord); offset < interval.end;
         offset += kPushWord) {
      visit(offset);
    }
  }
}

// Of `bytes`, the words that the stage's own pushes define.
PushWords valuesOf(const analyze::Draw& draw, const analyze::Shader& shader, const analyze::ByteSet& bytes) {
  PushWords values;
  forEachWord(bytes, [&](uint32_t offset) {
    const analyze::Run& run = analyze::runAt(draw.state->bank(shader.stage), offset);
    if (run.write == nullptr || !run.write->known() || offset + kPushWord > run.bytes.end) return;
    values[offset] = proto::load<uint32_t>(run.write->valuesOf({offset, offset + kPushWord}).data());
  });
  return values;
}

// Moves a pair of words from `candidates` to `words` if together they are an address.
bool translatePair(uint32_t low, uint32_t high, const AddressMap& addresses, PushWords& candidates, PushWords& words) {
  if (low == high || !candidates.contains(low) || !candidates.contains(high)) return false;
  const auto replayed = addresses.translate(uint64_t{candidates[high]} << 32U | candidates[low]);
  if (!replayed) return false;
  words[low] = static_cast<uint32_t>(*replayed);
  words[high] = static_cast<uint32_t>(*replayed >> 32U);
  candidates.erase(low);
  candidates.erase(high);
  return true;
}

}  // namespace

void addPoison(const analyze::Draw& draw, PushWords& words) {
  if (!draw.suspect) return;
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    const analyze::Hazards hazards = analyze::findHazards(draw, shader);
    forEachWord(hazards.undefined | hazards.stale(), [&](uint32_t offset) { words[offset] = kPoison; });
  }
}

void addOwnValues(const analyze::Draw& draw, PushWords& words) {
  for (const analyze::Shader& shader : draw.pipeline->shaders) words.merge(valuesOf(draw, shader, shader.reads));
}

bool addAddresses(const analyze::Draw& draw, const AddressMap& addresses, PushWords& words) {
  bool any = false;
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    const bool known = shader.reflection->known();
    const PushWords all = valuesOf(draw, shader, known ? shader.reflection->addresses : shader.reads);
    PushWords left = all;
    for (const auto& [low, value] : all) any = translatePair(low, low + kPushWord, addresses, left, words) || any;
    if (!known) continue;
    // The halves may also be two members that lie apart, or the other way round.
    const PushWords apart = left;
    for (const auto& [low, lowValue] : apart) {
      for (const auto& [high, highValue] : apart) any = translatePair(low, high, addresses, left, words) || any;
    }
  }
  return any;
}

}  // namespace pushtrace::replay::pixels
