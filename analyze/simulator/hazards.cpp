#include "analyze/simulator/hazards.h"

#include <algorithm>

namespace pushtrace::analyze {
namespace {

// An invalid push is reported once, for itself. Afterwards it only counts as having written its bytes.
bool sound(const Write& write) { return write.call->fault == PushFault::kNone; }

// Whole words, so that 4.0 against 5.0 is a float and not one byte of it.
ByteSet differingWords(const Write& first, const Write& second, Interval bytes) {
  ByteSet words;
  if (&first == &second || !first.known() || !second.known() || !sound(first) || !sound(second)) return words;
  for (uint64_t word = bytes.begin / 4 * 4; word < bytes.end; word += 4) {
    const Interval part = bytes & Interval{word, word + 4};
    if (!std::ranges::equal(first.valuesOf(part), second.valuesOf(part))) words.add(part);
  }
  return words;
}

ByteSet contested(const Bank& shared, const Run& run) {
  ByteSet bytes;
  for (size_t i = runIndex(shared, run.bytes.begin); i < shared.size() && shared[i].bytes.begin < run.bytes.end; ++i) {
    if (shared[i].write) bytes |= differingWords(*run.write, *shared[i].write, shared[i].bytes & run.bytes);
  }
  return bytes;
}

// What the first draw to read each byte made of it, if that was an earlier draw.
struct History {
  ByteSet otherBindPoint;
  ByteSet otherMember;
};

History historyOf(const Write& write, ByteSet open, const Draw& draw, const Shader& shader) {
  History history;
  auto reader = write.readers.begin();
  while (reader != write.readers.end() && reader->draw < draw.index && !open.empty()) {
    ByteSet claimed;
    ByteSet agreed;  // with any stage of that draw: a pipeline whose stages disagree is another rule's business
    for (const uint64_t earlier = reader->draw; reader != write.readers.end() && reader->draw == earlier; ++reader) {
      const Reflection& other = *reader->shader->reflection;
      const ByteSet taken = reader->shader->reads & reader->bytes & open;
      claimed |= taken;
      agreed |= taken - readDifferently(other, *shader.reflection);
      if (other.known() && reader->pipeline->bindPoint != draw.bindPoint) history.otherBindPoint |= taken;
    }
    history.otherMember |= claimed - agreed;
    open = open - claimed;
  }
  return history;
}

void judge(const Draw& draw, const Shader& shader, const Run& run, Hazards& hazards) {
  ByteSet bytes = shader.reads & run.bytes;
  if (!run.write) {
    hazards.undefined |= bytes;
    return;
  }
  const Write& write = *run.write;
  if (write.call->layout != shader.layout) {
    if (sound(write)) hazards.incompatible |= bytes;
    return;
  }
  const ByteSet disputed = bytes & contested(draw.state->sharedBank(), run);
  hazards.contested |= disputed;
  if (write.firstRead >= draw.index) return;

  const History history = historyOf(write, bytes - disputed, draw, shader);
  ByteSet displaced;
  if (run.displaced && run.displaced->firstRead >= draw.index) {
    displaced = history.otherBindPoint & differingWords(write, *run.displaced, run.bytes);
  }
  hazards.displaced |= displaced;
  hazards.leftover |= history.otherMember - displaced;
}

}  // namespace

Hazards findHazards(const Draw& draw, const Shader& shader) {
  Hazards hazards;
  if (!shader.reflection->known()) return hazards;
  for (const Run& run : draw.state->bank(shader.stage)) {
    if (shader.reads.intersects(run.bytes)) judge(draw, shader, run, hazards);
  }
  return hazards;
}

const Reader* firstReader(const Write& write, uint64_t offset) {
  for (const Reader& reader : write.readers) {
    if (reader.bytes.contains(offset) && reader.shader->reads.contains(offset)) return &reader;
  }
  return nullptr;
}

const State::LatestPush* incompatibleLatestPush(const Draw& draw) {
  if (!draw.pipeline) return nullptr;
  const auto incompatible = [&](const State::LatestPush& latest) {
    return latest.call && latest.call->fault == PushFault::kNone && latest.call->layout != draw.pipeline->layout;
  };
  bool reads = false;
  for (const Shader* shader : draw.pipeline->readers) {
    if (!shader->reflection->known()) continue;
    reads = true;
    if (incompatible(draw.state->latestPush(shader->stage))) return &draw.state->latestPush(shader->stage);
  }
  const State::LatestPush* newest = nullptr;
  forEachStage(draw.pipeline->stages, [&](unsigned stage) {
    const State::LatestPush& latest = draw.state->latestPush(1U << stage);
    if (latest.call && (!newest || latest.push > newest->push)) newest = &latest;
  });
  return reads && newest && incompatible(*newest) ? newest : nullptr;
}

}  // namespace pushtrace::analyze
