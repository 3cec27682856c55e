#include "replay/portability/extra_pushes.h"

#include "analyze/simulator/hazards.h"
#include "replay/portability/replay_device.h"

namespace pushtrace::replay::pixels {
namespace {

using PushWords = std::map<uint32_t, uint32_t>;  // by offset; pushes have no finer grain

inline constexpr uint32_t kPushWord = sizeof(uint32_t);

// 1001.9 as a float: far outside any colour or clip space, yet no NaN or infinity, which drivers treat differently.
inline constexpr uint32_t kPoison = 0x447A7A7A;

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
  const analyze::Run& run = analyze::runAt(draw.state->bank(shader), offset);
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

// Each word that a shader may read and that the analyzer calls undefined or stale.
void addPoison(const analyze::Draw& draw, PushWords& words) {
  if (!draw.suspect) return;
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    const analyze::Hazards hazards = analyze::findHazards(draw, shader);
    forEachWord(hazards.undefined | hazards.stale(), [&](uint32_t offset) { words[offset] = kPoison; });
  }
}

// Each word that a shader may read, as it was last pushed for that shader's own stage.
void addOwnValues(const analyze::Draw& draw, PushWords& words) {
  for (const analyze::Shader& shader : draw.pipeline->shaders) words.merge(valuesOf(draw, shader, shader.reads));
}

// The words that a shader takes for a buffer's address, as one value or two halves, translated.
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

// A shader may also just pass an address on, to memory or to the next stage. So each other aligned pair of integers
// that it reads and that lies in a buffer is added, which is a guess.
void addGuessedAddresses(const DecodedCall& decoded, const analyze::Draw& draw, PushWords& found) {
  constexpr uint32_t kPair = 2 * kPushWord;
  const AddressMap& addresses = replayDeviceOf(decoded).addresses;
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
        if (!lowValue || !highValue) continue;
        if (addresses.guessesPushed(uint64_t{*highValue} << 32U | *lowValue, *decoded.commandBuffer, low)) {
          addTranslated({low, *lowValue}, {high, *highValue}, addresses, found);
        }
      }
    }
  }
}

bool isUsable(const analyze::Layout* layout, const ReplayDevice& device) {
  return layout != nullptr && layout->wellFormed && (layout->pushData || layout->end <= device.pushLimit);
}

// Layouts with equal ranges are compatible for pushes, so one without sets stands for the program's, which may be gone.
VkPipelineLayout layoutWith(ReplayDevice& device, const analyze::Layout& layout) {
  std::vector<uint32_t> key;
  std::vector<VkPushConstantRange> ranges;
  for (const analyze::Range& range : layout.ranges) {
    key.insert(key.end(), {range.stages, range.offset, range.size});
    ranges.push_back({range.stages, range.offset, range.size});
  }
  const auto [found, isNew] = device.pushLayouts.try_emplace(key, device.handle(), vkDestroyPipelineLayout);
  if (isNew) {
    const VkPipelineLayoutCreateInfo info{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                          .pushConstantRangeCount = static_cast<uint32_t>(ranges.size()),
                                          .pPushConstantRanges = ranges.data()};
    check(vkCreatePipelineLayout(device.handle(), &info, nullptr, found->second.out()), "vkCreatePipelineLayout");
  }
  return found->second.get();
}

// A push must name every stage whose range holds its bytes, and no other.
VkShaderStageFlags stagesAt(const analyze::Layout& layout, uint32_t offset) {
  VkShaderStageFlags stages = 0;
  for (const analyze::Range& range : layout.ranges) stages |= range.bytes().contains(offset) ? range.stages : 0;
  return stages;
}

// `layout` says whether the values are push constants or push data.
void pushRange(DecodedCall& decoded, const analyze::Layout& layout, const analyze::Range& range, const void* values) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const VkCommandBuffer commands = decoded.recording->commands.get();
  if (!layout.pushData) {
    device.call(
        args::CmdPushConstants{commands, layoutWith(device, layout), range.stages, range.offset, range.size, values});
  } else if (range.bytes().end <= device.plan.descriptors.pushDataLimit) {
    const VkPushDataInfoEXT info{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, range.offset, {values, range.size}};
    device.call(args::CmdPushDataEXT{commands, &info});
  }
}

void pushWords(DecodedCall& decoded, const analyze::Layout& layout, const PushWords& words) {
  for (auto at = words.begin(); at != words.end();) {
    const uint32_t first = at->first;
    const VkShaderStageFlags stages = stagesAt(layout, first);
    std::vector<uint32_t> run;
    for (; at != words.end() && at->first == first + run.size() * kPushWord && stagesAt(layout, at->first) == stages;
         ++at) {
      run.push_back(at->second);
    }
    if (stages == 0) continue;
    const auto size = static_cast<uint32_t>(run.size() * kPushWord);
    pushRange(decoded, layout, {stages, first, size}, run.data());
  }
}

PushWords translatedAddresses(const DecodedCall& decoded, const analyze::Draw& draw) {
  ReplayDevice& device = replayDeviceOf(decoded);
  PushWords words = findAddresses(draw, device.addresses);
  if (!words.empty() && !std::exchange(device.reportedPushedAddresses, true)) {
    device.execution.log.adapt("address", "addresses in push constants",
                               "they are translated at each draw that reads them");
  }
  addGuessedAddresses(decoded, draw, words);
  return words;
}

}  // namespace

bool pushBeforeDraw(DecodedCall& decoded, const analyze::Draw& draw) {
  ReplayDevice& device = replayDeviceOf(decoded);
  if (draw.pipeline == nullptr || !isUsable(draw.pipeline->layout, device)) return false;
  PushWords words;
  if (device.execution.experiment == Experiment::kPoison) addPoison(draw, words);
  if (device.execution.experiment == Experiment::kRepush) addOwnValues(draw, words);
  if (!words.empty()) ++decoded.recording->alteredDraws;

  // A poisoned pointer would crash the device instead of showing in the picture, so addresses go on top.
  if (!device.addresses.empty()) {
    PushWords addresses = translatedAddresses(decoded, draw);
    addresses.merge(words);
    words = std::move(addresses);
  }
  if (!words.empty()) pushWords(decoded, *draw.pipeline->layout, words);
  return !words.empty();
}

// Repeating in their order the pushes that still hold any byte gives the same state however the driver keeps it.
void restoreAfterDraw(DecodedCall& decoded, const analyze::Draw& draw) {
  ReplayDevice& device = replayDeviceOf(decoded);
  std::map<uint64_t, const analyze::Write*> writes;
  const analyze::Storage& storage = draw.state->storage({draw.pipeline->layout->pushData});
  for (unsigned stage = 0; stage < (storage.pushData() ? 1 : kStageCount); ++stage) {
    for (const analyze::Run& run : storage.bank(1U << stage)) {
      if (run.write != nullptr && run.write->known()) writes[run.write->push] = run.write;
    }
  }
  for (const auto& [number, write] : writes) {
    const analyze::PushCall& call = *write->call;
    if (!isUsable(call.layout, device) || write->values.size() != call.range.size) continue;
    pushRange(decoded, *call.layout, call.range, write->values.data());
  }
}

}  // namespace pushtrace::replay::pixels
