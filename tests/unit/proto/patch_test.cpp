// Patches against a history that is simply every byte so far.
#include "proto/trace/patch.h"

#include <random>

#include "proto/trace/patch_decoder.h"
#include "proto/trace/patch_encoder.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

using Bytes = std::vector<uint8_t>;

Bytes randomBytes(std::mt19937& random, size_t size) {
  Bytes bytes(size);
  std::ranges::generate(bytes, [&] { return static_cast<uint8_t>(random()); });
  return bytes;
}

void disturb(std::mt19937& random, Bytes& bytes, size_t places) {
  for (; places > 0; --places) ++bytes[random() % bytes.size()];
  if (random() % 4 == 0) ++bytes.back();
}

Bytes changed(Bytes bytes, const ChangedWords& changes) {
  size_t at = 0;
  ByteSpan words = changes.words.bytes();
  for (WireReader gaps(changes.gaps.bytes()); !gaps.done(); words = words.subspan(kPatchWord)) {
    at += gaps.varint();
    REQUIRE(at < bytes.size());
    for (size_t i = 0; i < kPatchWord; ++i, ++at) {
      if (at < bytes.size()) bytes[at] ^= words[i];
    }
  }
  REQUIRE(words.empty());
  return bytes;
}

TEST_CASE("the changes that are found turn the prediction into the bytes") {
  std::mt19937 random(1);
  ChangedWords changes;
  for (size_t size = 1; size < 9000; size += size < 300 ? 1 : 61) {
    const Bytes predicted = randomBytes(random, size);
    Bytes bytes = predicted;
    const size_t places = random() % 2 == 0 ? random() % 4 : size / 4;
    disturb(random, bytes, places);
    REQUIRE(changes.find(bytes, predicted.data(), 1));
    REQUIRE((changed(predicted, changes) == bytes));
    REQUIRE(changes.words.size() <= (places + 1) * kPatchWord);
  }
}

TEST_CASE("a rolling copy follows any changes, or stays as it was") {
  std::mt19937 random(2);
  ChangedWords changes;
  for (size_t size = 8000; size < 8070; ++size) {
    Bytes held = randomBytes(random, size);
    RollingCopy copy(held);
    for (int frame = 0; frame < 40; ++frame) {
      Bytes bytes = held;
      const bool moving = frame % 10 != 9;
      for (size_t at = size % 97; moving && at + 3 < size; at += 97) {
        store(&bytes[at], load<uint32_t>(&bytes[at]) + (random() << 8U * (random() % 3)));
      }
      const bool unlike = frame % 13 == 12;
      if (unlike || random() % 3 == 0) disturb(random, bytes, unlike ? size : 3);
      REQUIRE(copy.follow(bytes, changes) == !unlike);
      if (!unlike) held = changed(held, changes);
      REQUIRE((unlike || held == bytes));
      REQUIRE(std::ranges::equal(copy.bytes(), held));
    }
    CHECK(!copy.follow(ByteSpan(held).first(size - 1), changes));
  }
}

TEST_CASE("a rolling copy settles on the places that change, and drops those that rest") {
  Bytes bytes(4096);
  RollingCopy copy(bytes);
  ChangedWords changes;
  const auto gapsAfter = [&](std::initializer_list<size_t> places) {
    for (const size_t at : places) ++bytes[at];
    REQUIRE(copy.follow(bytes, changes));
    return Bytes(changes.gaps.bytes().begin(), changes.gaps.bytes().end());
  };
  CHECK(gapsAfter({10, 51, 100}) == Bytes{10, 33, 41});
  CHECK(gapsAfter({11, 50, 100}) == Bytes{10, 32, 42});
  CHECK(gapsAfter({12, 52, 101}) == Bytes{10, 32, 42});
  CHECK(gapsAfter({100}) == Bytes{100});
  CHECK(gapsAfter({}).empty());
}

TEST_CASE("patches may copy from any bytes in the window, those of a steady scene too") {
  const unsigned oneOtherIn = GENERATE(3U, 60U, 900U);
  std::mt19937 random(oneOtherIn);
  PatchDecoder decoder;
  Bytes history;
  std::vector<std::pair<size_t, size_t>> parts;  // the latest position and the size of each
  for (const size_t size : {4096, 30'001, 32'700, 100'000}) {
    const Bytes bytes = randomBytes(random, size);
    parts.emplace_back(history.size(), size);
    decoder.remember(bytes);
    history.insert(history.end(), bytes.begin(), bytes.end());
  }
  ChangedWords changes;
  for (size_t turn = 0; history.size() < 3 * History::kWindow; ++turn) {
    std::vector<Piece> pieces;
    Bytes predicted;
    const auto lay = [&](size_t position, size_t size) {
      pieces.push_back(
          {static_cast<uint32_t>(size), static_cast<uint32_t>(history.size() + predicted.size() - position)});
      predicted.insert(predicted.end(), &history[position], &history[position] + size);
    };
    if (random() % oneOtherIn != 0) {
      auto& [position, size] = parts[turn % parts.size()];
      lay(position, size);
      if (random() % oneOtherIn != 0) position = history.size();  // otherwise the same one gets a second heir
    } else {
      const size_t reach = std::min(history.size(), History::kWindow);
      for (size_t count = 1 + random() % 3; count > 0; --count) {
        const size_t size = 1 + random() % 50'000;
        lay(history.size() - reach + (random() % 4 == 0 ? 0 : random() % (reach - size)), size);
      }
    }
    Bytes bytes = predicted;
    disturb(random, bytes, 20);
    changes.find(bytes, predicted.data(), 1);
    Buffer record;
    appendPatch(record, 5, pieces, {}, changes);
    const ByteSpan patch = chosenField(chosenField(record.bytes()).bytes).bytes;
    REQUIRE(patchedSize(patch) == bytes.size());
    REQUIRE(std::ranges::equal(decoder.expand(patch).bytes, bytes));
    history.insert(history.end(), bytes.begin(), bytes.end());
  }
}

}  // namespace
}  // namespace pushtrace::proto
