#include "proto/trace/patch_decoder.h"

#include <array>
#include <utility>

#include "proto/trace/patch.h"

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

ByteSpan PatchChains::extend(uint64_t source, size_t size, ByteSpan gaps, ByteSpan words) {
  forgetOld();
  Link child{.position = history_.end(), .size = size};
  Link* parent = at(source);
  if (parent != nullptr && parent->size == size && !parent->bytes.empty()) {
    child.bytes = std::exchange(parent->bytes, {});
  } else {
    parent = nullptr;
    provide(source, size);
    history_.copy(source, child.bytes.extend(size + kPatchWord).first(size));
  }
  const size_t used = applyWords({child.bytes.data(), size}, gaps, words);
  if (parent != nullptr) {
    parent->child = child.position;
    parent->undo.reserve(gaps.size() + used);
    parent->undo.append(gaps);
    parent->undo.append(words.first(used));
    parent->gapsSize = gaps.size();
  }
  history_.keep(size);
  links_.push_back(std::move(child));
  begin_ = links_.front().position;
  end_ = history_.end();
  return links_.back().bytes.bytes().first(size);
}

PatchChains::Link* PatchChains::at(uint64_t position) {
  const auto found = std::ranges::lower_bound(links_, position, {}, &Link::position);
  return found != links_.end() && found->position == position ? &*found : nullptr;
}

// What stays may begin before the window, but by less than the history's ring has to spare.
void PatchChains::forgetOld() {
  while (!links_.empty() && links_.front().position + links_.front().size + History::kWindow <= history_.end()) {
    links_.pop_front();
  }
}

void PatchChains::writeAll() {
  forgetOld();
  for (size_t index = links_.size(); index-- > 0;) {
    Link& link = links_[index];
    if (link.bytes.empty()) {
      link.bytes = std::exchange(at(link.child)->bytes, {});
      const ByteSpan undo = link.undo.bytes();
      applyWords({link.bytes.data(), link.size}, undo.first(link.gapsSize), undo.subspan(link.gapsSize));
    }
    history_.fill(link.position, link.bytes.bytes().first(link.size));
  }
  links_.clear();
  end_ = 0;
}

Commands PatchDecoder::expand(ByteSpan patch) {
  for (Buffer* buffer : {&lengths_, &distances_, &gaps_}) buffer->clear();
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
  if (const std::optional<Piece> piece = onlyPiece()) {
    return {commandBuffer, chains_.extend(history_.end() - piece->distance, piece->length, gaps_.bytes(), words)};
  }
  uint8_t* const inPlace = history_.room();
  uint8_t* const first = inPlace != nullptr ? inPlace : spare_.reserve(History::kRoom);
  const size_t size = layPieces(first, WireReader(lengths_.bytes()), WireReader(distances_.bytes()), WireReader(fresh));
  applyWords({first, size}, gaps_.bytes(), words);
  if (inPlace != nullptr) {
    history_.keep(size);
  } else {
    history_.append({first, size});
  }
  return {commandBuffer, {first, size}};
}

// The patch's piece, if it has just one, from the history and long enough to be worth following.
std::optional<Piece> PatchDecoder::onlyPiece() const {
  constexpr size_t kShortest = 4096;
  WireReader lengths(lengths_.bytes());
  if (lengths.done()) return std::nullopt;
  const uint64_t length = lengths.varint();
  if (!lengths.done() || length < kShortest || length > kMaxPatchedBytes) return std::nullopt;
  const uint64_t distance = WireReader(distances_.bytes()).varint();
  if (distance > history_.end() || !history_.holds(history_.end() - distance, static_cast<size_t>(length)))
    return std::nullopt;
  return Piece{static_cast<uint32_t>(length), static_cast<uint32_t>(distance)};
}

size_t PatchDecoder::layPieces(uint8_t* commands, WireReader lengths, WireReader distances, WireReader fresh) {
  constexpr size_t kAhead = 16;
  // Short pieces come from all over the history, so a few are asked for before the first is copied.
  std::array<std::pair<std::span<uint8_t>, uint64_t>, kAhead> copies;
  size_t size = 0;
  while (!lengths.done()) {
    size_t count = 0;
    while (count < kAhead && !lengths.done()) {
      const uint64_t length = lengths.varint();
      const uint64_t distance = distances.varint();
      if (length > kMaxPatchedBytes - size) throwMalformed("a patch is larger than the limit of 1 MiB");
      const std::span<uint8_t> piece(commands + size, static_cast<size_t>(length));
      const uint64_t here = history_.end() + size;
      size += piece.size();
      if (distance == 0) {
        std::copy_n(fresh.take(length).data(), piece.size(), piece.data());
        continue;
      }
      if (distance > here || !history_.holds(here - distance, piece.size())) {
        throwMalformed("a patch copies from outside the history");
      }
      chains_.provide(here - distance, piece.size());
      history_.prefetch(here - distance);
      copies[count++] = {piece, here - distance};
    }
    for (const auto& [piece, position] : std::span(copies).first(count)) history_.copy(position, piece);
  }
  return size;
}

}  // namespace pushtrace::proto
