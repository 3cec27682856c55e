#include "proto/trace/delta.h"

#include <random>

#include "common/error.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

using Bytes = std::vector<uint8_t>;

Bytes randomBytes(std::mt19937& random, size_t size) {
  Bytes bytes(size);
  std::ranges::generate(bytes, [&] { return static_cast<uint8_t>(random()); });
  return bytes;
}

// Framed like an element of CallList.call, which is all that the encoder knows of a command.
Bytes randomCommand(std::mt19937& random, size_t size) {
  Bytes content = randomBytes(random, size);
  std::fill_n(content.begin(), std::min<size_t>(size, 2), 7);
  Buffer command;
  command.bytesField(field::kCallListCall, content);
  return {command.bytes().begin(), command.bytes().end()};
}

class Coders {
 public:
  // Returns the size of the record.
  size_t pass(ByteSpan commands) {
    Buffer record;
    encoder_.append(record, {5, commands});
    const WireField content = chosenField(chosenField(record.bytes()).bytes);
    const Commands back =
        content.number == field::kDelta ? decoder_.expandDelta(content.bytes) : parseCommands(content.bytes);
    if (content.number != field::kDelta) decoder_.remember(back.bytes);
    REQUIRE(back.commandBuffer == 5);
    REQUIRE(back.bytes.size() == commands.size());
    REQUIRE((commands.empty() || std::memcmp(back.bytes.data(), commands.data(), commands.size()) == 0));
    return record.size();
  }

  size_t pass(std::span<const Bytes> commands) {
    Buffer joined;
    for (const Bytes& command : commands) joined.append(command);
    return pass(joined.bytes());
  }

 private:
  DeltaEncoder encoder_;
  DeltaDecoder decoder_{kFormatVersion};
};

Bytes expand(DeltaDecoder& decoder, const Bytes& steps, const Bytes& words) {
  Buffer delta;
  delta.bytesField(field::kDeltaSteps, steps);
  delta.bytesField(field::kDeltaWords, words);
  const ByteSpan commands = decoder.expandDelta(delta.bytes()).bytes;
  return {commands.begin(), commands.end()};
}

TEST_CASE("commands of every length come back, in steady and shuffled frames that wrap the history") {
  std::mt19937 random(1);
  std::vector<Bytes> commands;
  for (size_t i = 0; i < 1500; ++i) commands.push_back(randomCommand(random, i % 5 == 0 ? i / 5 : 60 + i % 7 * 21));
  Coders coders;
  for (size_t frame = 0; frame < 120; ++frame) {
    if (frame % 7 == 6) std::shuffle(commands.begin(), commands.end(), random);
    for (Bytes& command : commands) {
      if (command.size() > 3 && random() % 4 == 0) ++command[3 + random() % (command.size() - 3)];
    }
    for (size_t first = 0; first < commands.size(); first += 250) coders.pass(std::span(commands).subspan(first, 250));
  }
}

TEST_CASE("bytes that are no commands come back too") {
  std::mt19937 random(2);
  Coders coders;
  for (size_t size = 0; size < 300; ++size) {
    const Bytes bytes = randomBytes(random, size);
    coders.pass(bytes);
    coders.pass(bytes);
    coders.pass(Bytes(size, static_cast<uint8_t>(size)));
  }
  for (const size_t size : {kMaxPatchedBytes, kMaxPatchedBytes + 1, 2 * kDeltaWindow}) coders.pass(Bytes(size, 100));
  coders.pass(randomCommand(random, 20'000));
}

TEST_CASE("an object that comes again costs a few bytes, wherever it stands") {
  std::mt19937 random(3);
  std::vector<Bytes> objects;
  for (size_t i = 0; i < 1000; ++i) objects.push_back(randomCommand(random, 100));
  Coders coders;
  CHECK(coders.pass(objects) > 100 * objects.size());
  std::shuffle(objects.begin(), objects.end(), random);
  CHECK(coders.pass(objects) < 10 * objects.size());
  for (Bytes& object : objects) ++object[50];
  CHECK(coders.pass(objects) < 14 * objects.size());
}

TEST_CASE("each kind of step does what the schema says") {
  DeltaDecoder decoder(kFormatVersion);
  CHECK(expand(decoder, {0, 5, 0, 1, 2 + 128, 1}, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10}) ==
        Bytes{1, 2, 3, 4, 5, 6, 1, 7, 8, 9, 10});
  CHECK(expand(decoder, {127, 3, 7, 0, 0, 1}, {}) == Bytes{5, 6, 1, 5, 6, 1});
}

TEST_CASE("a far step reads across the end of the history's ring") {
  const size_t ring = kDeltaWindow + kMaxPatchedBytes + History::kLongestPiece;
  DeltaDecoder decoder(kFormatVersion);
  decoder.remember(Bytes(ring - 2));
  decoder.remember(Bytes{1, 2});
  CHECK(expand(decoder, {0, 2, 127, 4, 4, 0, 0}, {3, 4}) == Bytes{3, 4, 1, 2, 3, 4});
}

TEST_CASE("a damaged delta is refused") {
  DeltaDecoder decoder(kFormatVersion);
  decoder.remember(Bytes(8));
  const auto refuses = [&](const Bytes& steps, size_t words, const char* why) {
    CHECK_THROWS_WITH(expand(decoder, steps, Bytes(words)), ContainsSubstring(why));
  };
  refuses({1}, 0, "outside the history");
  refuses({127, 4, 9, 0, 0}, 0, "outside the history");
  refuses({127, 4, 3, 0, 0}, 0, "outside the history");
  refuses({0, 0}, 0, "no valid length");
  refuses({0, 129}, 129, "no valid length");
  refuses({0, 4}, 3, "does not have");
  refuses({128, 4, 1}, 4, "does not have");
  refuses({128, 4}, 4, "does not have");
  refuses({0, 4}, 5, "does not have");
  Bytes endless(kMaxPatchedBytes / 128 + 2, 1);
  endless[0] = 0;
  endless[1] = 128;
  refuses(endless, 128, "limit of 1 MiB");
  decoder.remember(Bytes(kDeltaWindow));
  refuses({127, 4, 1, 0, 128}, 0, "outside the history");
}

TEST_CASE("a patch of format 1 copies only from before itself") {
  DeltaDecoder decoder(1);
  decoder.remember(Bytes{1, 2, 3, 4});
  const auto patch = [&](const Bytes& lengths, const Bytes& distances) {
    Buffer bytes;
    bytes.bytesField(field::kPatchLengths, lengths);
    bytes.bytesField(field::kPatchDistances, distances);
    bytes.bytesField(field::kPatchFresh, Bytes{9});
    bytes.bytesField(field::kPatchGaps, Bytes{2});
    bytes.bytesField(field::kPatchWords, Bytes(8, 16));
    const ByteSpan commands = decoder.expandPatch(bytes.bytes()).bytes;
    return Bytes(commands.begin(), commands.end());
  };
  CHECK_THROWS_AS(patch({1, 2}, {0, 2}), Error);
  CHECK_THROWS_AS(patch({1, 2}, {0, 6}), Error);
  CHECK(patch({1, 2}, {0, 3}) == Bytes{9, 3, 20});
}

}  // namespace
}  // namespace pushtrace::proto
