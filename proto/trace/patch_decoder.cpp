#include "proto/trace/patch_decoder.h"

namespace pushtrace::proto {
namespace {

// Protobuf lets a repeated number come in several packed runs, or one by one.
void gather(Buffer& numbers, const WireField& wire) {
  if (wire.type == WireType::kBytes) {
    numbers.append(wire.bytes);
  } else {
    numbers.varint(wire.value);
  }
}

}  // namespace

Commands PatchDecoder::expand(ByteSpan patch) {
  for (Buffer* buffer : {&commands_, &lengths_, &distances_, &gaps_}) buffer->clear();
  uint64_t commandBuffer = 0;
  ByteSpan fresh;
  ByteSpan words;
  WireReader reader(patch);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kPatchBuffer) commandBuffer = wire.value;
    if (wire.number == field::kPatchLengths) gather(lengths_, wire);
    if (wire.number == field::kPatchDistances) gather(distances_, wire);
    if (wire.number == field::kPatchFresh) fresh = wire.bytes;
    if (wire.number == field::kPatchGaps) gather(gaps_, wire);
    if (wire.number == field::kPatchWords) words = wire.bytes;
  }
  layPieces(WireReader(lengths_.bytes()), WireReader(distances_.bytes()), WireReader(fresh));
  applyWords(WireReader(gaps_.bytes()), words);
  history_.append(commands_.bytes());
  return {commandBuffer, commands_.bytes()};
}

void PatchDecoder::layPieces(WireReader lengths, WireReader distances, WireReader fresh) {
  while (!lengths.done()) {
    const uint64_t length = lengths.varint();
    const uint64_t distance = distances.varint();
    if (length > kMaxPatchedBytes - commands_.size()) throwMalformed("a patch is larger than the limit of 1 MiB");
    if (distance == 0) {
      commands_.append(fresh.take(length));
      continue;
    }
    const uint64_t here = history_.end() + commands_.size();
    if (distance > here || !history_.holds(here - distance, static_cast<size_t>(length))) {
      throwMalformed("a patch copies from outside the history");
    }
    history_.copy(here - distance, commands_.extend(static_cast<size_t>(length)));
  }
}

void PatchDecoder::applyWords(WireReader gaps, ByteSpan words) {
  constexpr size_t kWord = sizeof(uint64_t);
  store(commands_.reserve(kWord), uint64_t{0});  // the last word may reach past the end
  uint8_t* const commands = commands_.data();
  const size_t size = commands_.size();
  for (uint64_t at = 0; !gaps.done(); at += kWord, words = words.subspan(kWord)) {
    at += std::min<uint64_t>(gaps.varint(), size);
    if (at >= size || words.size() < kWord) throwMalformed("a patch changes bytes that it does not have");
    store(commands + at, load<uint64_t>(commands + at) ^ load<uint64_t>(words.data()));
  }
}

}  // namespace pushtrace::proto
