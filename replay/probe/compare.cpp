#include "replay/probe/script.h"

#include <algorithm>
#include <cstring>

namespace pushtrace::replay::probing {
namespace {

uint32_t wordAt(std::span<const uint8_t> bytes, size_t offset) {
  uint32_t word = 0;
  std::memcpy(&word, &bytes[offset], sizeof word);
  return word;
}

void append(std::vector<uint8_t>& bytes, uint32_t word) {
  bytes.resize(bytes.size() + sizeof word);
  std::memcpy(&bytes[bytes.size() - sizeof word], &word, sizeof word);
}

ProbeMismatch describe(const Expectation& expectation, std::span<const ExpectedWord> words,
                       std::span<const uint8_t> observed) {
  ProbeMismatch mismatch{expectation.draw, expectation.frame, stageName(expectation.shader->stage),
                         expectation.pipeline->name};
  ByteSet bytes;
  for (const ExpectedWord& word : words) {
    if (wordAt(observed, word.offset) == word.value) continue;
    bytes.add({word.offset, word.offset + kWordBytes});
    append(mismatch.expected, word.value);
    append(mismatch.observed, wordAt(observed, word.offset));
  }
  for (const Interval interval : bytes) {
    mismatch.bytes.push_back({static_cast<uint32_t>(interval.begin), static_cast<uint32_t>(interval.end)});
  }
  const ByteSet read = bytes & expectation.shader->reads;
  for (const Member& member : expectation.shader->reflection->members) {
    if (read.intersects(member.extent)) mismatch.members.push_back(member.name);
  }
  return mismatch;
}

void addToGroups(const Expectation& expectation, std::span<const ExpectedWord> words, std::span<const uint8_t> observed,
                 ProbeResult& result) {
  std::map<uint32_t, std::vector<ExpectedWord>> byRival;
  for (const ExpectedWord& word : words) {
    if (wordAt(observed, word.offset) != word.value) byRival[word.rival].push_back(word);
  }
  const VkShaderStageFlags stage = expectation.shader->stage;
  for (const auto& [rival, wrong] : byRival) {
    const MismatchGroup::Key key{expectation.pipeline->index, stage, rival, rival == 0 && expectation.suspect};
    if (const auto known = result.groups.find(key); known != result.groups.end()) {
      ++known->second.draws;
    } else if (result.groups.size() < ProbeResult::kMaxGroups) {
      result.groups[key] = {describe(expectation, wrong, observed), stage, rival != 0, 1};
    }
  }
}

}  // namespace

void compare(const Script& script, std::span<const uint8_t> slots, Skips& skips, ProbeResult& result) {
  result.probedDraws += script.draws;
  for (const Expectation& expectation : script.expectations) {
    if (wordAt(slots, expectation.area) != kRanMark) {
      skips.add(Skipped::kShader, {Reason::kNotExecuted}, expectation.draw);
      continue;
    }
    const auto observed = slots.subspan(expectation.area + kWordBytes);
    const auto words = std::span(script.words).subspan(expectation.firstWord, expectation.wordCount);
    result.comparedBytes += words.size() * kWordBytes;
    const auto arrived = [&](const ExpectedWord& word) { return wordAt(observed, word.offset) == word.value; };
    if (std::all_of(words.begin(), words.end(), arrived)) continue;
    addToGroups(expectation, words, observed, result);
    if (++result.mismatchCount <= ProbeResult::kMaxListedMismatches) {
      result.mismatches.push_back(describe(expectation, words, observed));
    }
  }
}

}  // namespace pushtrace::replay::probing
