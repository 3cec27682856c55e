#include "replay/portability/push_words.h"

#include "analyze/simulator/hazards.h"

namespace pushtrace::replay::pixels {
namespace {

void forEachWord(const ByteSet& bytes, const auto& visit) {
  for (const Interval interval : bytes& Interval{0, proto::kMaxPushBytes}) {
    for (auto offset = static_cast<uint32_t>(interval.begin / kPushWord * kPushWord); offset < interval.end;
         offset += kPushWord) {
      visit(offset);
    }
  }
}

// None unless the stage's own pushes define the word.
std::optional<uint32_t> valueAt(const analyze::Draw& draw, const analyze::Shader& shader, uint32_t offset) {
  const analyze::Run& run = analyze::runAt(draw.state->bank(shader.stage), offset);
  if (run.write == nullptr || !run.write->known() || offset + kPushWord > run.bytes.end) return std::nullopt;
  return proto::load<uint32_t>(run.write->valuesOf({offset, offset + kPushWord}).data());
}

PushWords valuesOf(const analyze::Draw& draw, const analyze::Shader& shader, const ByteSet& bytes) {
  PushWords values;
  forEachWord(bytes, [&](uint32_t offset) {
    if (const auto value = valueAt(draw, shader, offset)) values[offset] = *value;
  });
  return values;
}

// Returns whether the two words together are an address.
bool addTranslated(PushWords::value_type low, PushWords::value_type high, const AddressMap& addresses,
                   PushWords& words) {
  const auto replayed = addresses.translate(uint64_t{high.second} << 32U | low.second);
  if (!replayed) return false;
  words[low.first] = static_cast<uint32_t>(*replayed);
  words[high.first] = static_cast<uint32_t>(*replayed >> 32U);
  return true;
}

// Moves a pair of words from `candidates` to `words` if together they are an address.
void translatePair(uint32_t low, uint32_t high, const AddressMap& addresses, PushWords& candidates, PushWords& words) {
  if (low == high || !candidates.contains(low) || !candidates.contains(high)) return;
  if (!addTranslated({low, candidates[low]}, {high, candidates[high]}, addresses, words)) return;
  candidates.erase(low);
  candidates.erase(high);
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

PushWords findAddresses(const analyze::Draw& draw, const AddressMap& addresses) {
  PushWords words;
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    const bool known = shader.reflection->known();
    const PushWords all = valuesOf(draw, shader, known ? shader.reflection->addresses : shader.reads);
    PushWords left = all;
    for (const auto& [low, value] : all) translatePair(low, low + kPushWord, addresses, left, words);
    if (!known) continue;
    // The halves may also be two members that lie apart, or the other way round.
    const PushWords apart = left;
    for (const auto& [low, lowValue] : apart) {
      for (const auto& [high, highValue] : apart) translatePair(low, high, addresses, left, words);
    }
  }
  return words;
}

bool addGuessedAddresses(const analyze::Draw& draw, const AddressMap& addresses, PushWords& found) {
  constexpr uint32_t kPair = 2 * kPushWord;
  const size_t before = found.size();
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    for (const Leaf& leaf : shader.reflection->leaves) {
      if (leaf.scalar == Scalar::kFloat) continue;
      const Interval bytes = leaf.extent & Interval{0, proto::kMaxPushBytes};
      for (uint64_t at = alignUp(bytes.begin, kPair); at < bytes.end; at += kPair) {
        const auto low = static_cast<uint32_t>(at);
        const uint32_t high = low + kPushWord;
        if (found.contains(low) || found.contains(high)) continue;
        if (!shader.reads.contains(low) || !shader.reads.contains(high)) continue;
        const auto lowValue = valueAt(draw, shader, low);
        const auto highValue = valueAt(draw, shader, high);
        if (lowValue && highValue) addTranslated({low, *lowValue}, {high, *highValue}, addresses, found);
      }
    }
  }
  return found.size() != before;
}

}  // namespace pushtrace::replay::pixels
