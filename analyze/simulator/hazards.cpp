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
  auto reader = write.readers().begin();
  while (reader != write.readers().end() && reader->draw < draw.index && !open.empty()) {
    ByteSet claimed;
    ByteSet agreed;  // with any stage of that draw: a pipeline whose stages disagree is another rule's business
    for (const uint64_t earlier = reader->draw; reader != write.readers().end() && reader->draw == earlier; ++reader) {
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
  compareWithSharedBank(draw.state->storage(shader.space).sharedBank(), shader, run, hazards);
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

bool readsUnclaimedBytes(const Shader& shader, const Run& run, uint64_t draw) {
  ByteSet unclaimed = shader.reads & run.bytes;
  for (const Reader& reader : run.write->readers()) {
    if (reader.draw < draw) unclaimed = unclaimed - (reader.shader->reads & reader.bytes);
  }
  return !unclaimed.empty();
}

// Field by field, since copying a struct that was just written that way stalls the processor.
inline void noteReader(const Draw& draw, const Shader& shader, const Run& run) {
  Reader& reader = run.write->readers().emplace_back();
  reader.shader = &shader;
  reader.pipeline = draw.pipeline;
  reader.bytes = run.bytes;
  reader.draw = draw.index;
}

// For a push that an earlier draw has read. Returns whether that one may have taken it for something else.
bool noteLaterRead(const Draw& draw, const Shader& shader, const Run& run) {
  constexpr size_t kReadersKeptFreely = 16;
  const std::vector<Reader>& readers = run.write->readers();
  const Interval hull = shader.reads.hull() & run.bytes;
  bool suspect = false;
  bool noted = false;
  for (const Reader& reader : readers) {
    const Shader& other = *reader.shader;
    const bool alike = &other == &shader || (reader.draw < draw.index && other.reads == shader.reads);
    noted |= alike && (reader.bytes & run.bytes) == run.bytes;
    if (!(other.reads.hull() & reader.bytes).intersects(hull)) continue;
    suspect |= other.reflection->shape != shader.reflection->shape;
    suspect |= run.displaced && reader.pipeline->bindPoint != draw.bindPoint;
  }
  // Only the first draw to read a byte matters, which bounds the list. Others are kept to save asking again.
  if (!noted && (readers.size() < kReadersKeptFreely || readsUnclaimedBytes(shader, run, draw.index))) {
    noteReader(draw, shader, run);
  }
  return suspect;
}

inline bool noteRead(const Draw& draw, const Shader& shader, const Run& run, const Bank& sharedBank) {
  Write* write = run.write;
  if (!write) return true;
  write->firstRead = std::min(write->firstRead, draw.index);
  if (write->call->layout != shader.layout) return true;
  const Run& shared = runAt(sharedBank, run.bytes.begin);
  const bool contested = shared.write != write || shared.bytes.end < run.bytes.end;
  if (write->firstRead < draw.index) return noteLaterRead(draw, shader, run) || contested;
  noteReader(draw, shader, run);
  return contested;
}

bool noteReadsRunByRun(const Draw& draw) {
  bool suspect = false;
  for (const Shader* shader : draw.pipeline->readers) {
    const Storage& storage = draw.state->storage(shader->space);
    const Interval hull = shader->reads.hull();
    const Run* run = &runAt(storage.bank(shader->stage), hull.begin);
    for (; run->bytes.end < hull.end; ++run) {
      if (shader->reads.intersects(run->bytes)) suspect |= noteRead(draw, *shader, *run, storage.sharedBank());
    }
    suspect |= noteRead(draw, *shader, *run, storage.sharedBank());
  }
  return suspect;
}

}  // namespace

[[gnu::noinline]] void noteMixedReads(Draw& draw) {
  const Pipeline& pipeline = *draw.pipeline;
  if (!draw.source) draw.suspect = noteReadsRunByRun(draw);
  const Storage& constants = draw.state->storage();
  bool otherLayout = false;
  forEachStage(pipeline.stages, [&](unsigned stage) {
    const PushCall* latest = constants.latestPush(1U << stage).call;
    otherLayout |= latest && latest->layout != pipeline.layout;
  });
  if (otherLayout && incompatibleLatestPush(draw)) draw.suspect = true;
}

Hazards findHazards(const Draw& draw, const Shader& shader) {
  Hazards hazards;
  if (!shader.reflection->known()) return hazards;
  for (const Run& run : draw.state->bank(shader)) {
    if (shader.reads.intersects(run.bytes)) judge(draw, shader, run, hazards);
  }
  return hazards;
}

const Reader* firstReader(const Write& write, uint64_t offset) {
  for (const Reader& reader : write.readers()) {
    if (reader.bytes.contains(offset) && reader.shader->reads.contains(offset)) return &reader;
  }
  return nullptr;
}

std::optional<LatestPush> incompatibleLatestPush(const Draw& draw) {
  const Layout* layout = draw.pipeline ? draw.pipeline->layout : nullptr;
  if (!layout || layout->pushData) return std::nullopt;
  const auto incompatible = [&](const LatestPush& latest) {
    return latest.call && latest.call->fault == PushFault::kNone && latest.call->layout != layout;
  };
  VkShaderStageFlags reading = 0;
  for (const Shader* shader : draw.pipeline->readers) reading |= shader->reflection->known() ? shader->stage : 0;
  if (reading == 0) return std::nullopt;
  LatestPush newest;
  std::optional<LatestPush> found;
  forEachStage(draw.pipeline->stages, [&](unsigned index) {
    const VkShaderStageFlags stage = 1U << index;
    const LatestPush latest = draw.state->storage().latestPush(stage);
    if (latest.call && (!newest.call || latest.push > newest.push)) newest = latest;
    if (found || !incompatible(latest)) return;
    if ((reading & stage) || (layout->stagesTouching(latest.call->range.bytes()) & stage)) found = latest;
  });
  return found || !incompatible(newest) ? found : newest;
}

}  // namespace pushtrace::analyze
