#include "analyze/simulator/hazards.h"

#include <algorithm>

#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

// An invalid push is reported once, for itself. Afterwards it only counts as having written its bytes.
bool sound(const Write& write) { return write.call->fault == PushFault::kNone; }

// Whole scalars, up to a word, so that 4.0 against 5.0 is a float and not one byte of it.
ByteSet differingScalars(const Write& first, const Write& second, const ByteSet& bytes, const Shader& shader) {
  ByteSet scalars;
  if (!first.known() || !second.known() || !sound(first) || !sound(second)) return scalars;
  for (const Interval interval : bytes) {
    for (uint64_t offset = interval.begin; offset < interval.end; ++offset) {
      if (first.valuesOf({offset, offset + 1})[0] == second.valuesOf({offset, offset + 1})[0]) continue;
      const Leaf* leaf = leafAt(*shader.reflection, offset);
      const uint64_t size = leaf ? std::clamp<uint64_t>(leaf->scalarSize, 1, 4) : 4;
      const Interval scalar = interval & Interval{offset / size * size, (offset / size + 1) * size};
      scalars.add(scalar);
      offset = scalar.end - 1;
    }
  }
  return scalars;
}

void compareWithSharedBank(const Bank& shared, const Shader& shader, const Run& run, Hazards& hazards) {
  for (size_t i = runIndex(shared, run.bytes.begin); i < shared.size() && shared[i].bytes.begin < run.bytes.end; ++i) {
    if (!shared[i].write || shared[i].write == run.write) continue;
    const ByteSet bytes = shader.reads & (shared[i].bytes & run.bytes);
    hazards.exposed |= bytes;
    hazards.contested |= differingScalars(*run.write, *shared[i].write, bytes, shader);
  }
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
  const ByteSet bytes = shader.reads & run.bytes;
  if (!run.write) {
    hazards.undefined |= bytes;
    return;
  }
  const Write& write = *run.write;
  if (write.call->layout != shader.layout) {
    if (sound(write)) hazards.incompatible |= bytes;
    return;
  }
  compareWithSharedBank(draw.state->sharedBank(), shader, run, hazards);
  if (write.firstRead >= draw.index) return;

  const History history = historyOf(write, bytes - hazards.contested, draw, shader);
  ByteSet displaced;
  if (run.displaced && run.displaced->firstRead > write.firstRead) {
    hazards.exposed |= history.otherBindPoint;
    displaced = history.otherBindPoint & differingScalars(write, *run.displaced, bytes, shader);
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
  VkShaderStageFlags reading = 0;
  for (const Shader* shader : draw.pipeline->readers) reading |= shader->reflection->known() ? shader->stage : 0;
  if (reading == 0) return nullptr;
  const State::LatestPush* newest = nullptr;
  const State::LatestPush* found = nullptr;
  forEachStage(draw.pipeline->stages, [&](unsigned index) {
    const VkShaderStageFlags stage = 1U << index;
    const State::LatestPush& latest = draw.state->latestPush(stage);
    if (latest.call && (!newest || latest.push > newest->push)) newest = &latest;
    if (found || !incompatible(latest)) return;
    const Layout* layout = draw.pipeline->layout;
    if ((reading & stage) || (layout && (layout->stagesTouching(latest.call->range.bytes()) & stage))) found = &latest;
  });
  return found || !newest || !incompatible(*newest) ? found : newest;
}

}  // namespace pushtrace::analyze
