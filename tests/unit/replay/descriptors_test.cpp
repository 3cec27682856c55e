// Finding descriptors by their bytes, and laying sets out anew, for drivers unlike any that the tests can run.
#include "replay/portability/set_shapes.h"
#include "tests/support/catch.h"

namespace pushtrace::replay::pixels {
namespace {

using Blob = std::vector<uint8_t>;
using Wanted = DescriptorCatalog::Wanted;

constexpr VkDescriptorType kImage = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE;
constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

Blob joined(std::initializer_list<Blob> parts) {
  Blob all;
  for (const Blob& part : parts) all.insert(all.end(), part.begin(), part.end());
  return all;
}

std::vector<uint64_t> offsetsIn(const DescriptorCatalog& catalog, const Blob& bytes, Wanted wanted = Wanted::kAny) {
  std::vector<uint64_t> offsets;
  for (const FoundDescriptor& each : catalog.search(bytes, kEverything, 4, wanted)) offsets.push_back(each.offset);
  return offsets;
}

SetShape shapeWith(VkDeviceSize size, std::vector<SetShape::Binding> bindings) {
  SetShape shape;
  shape.size = size;
  shape.bindings = std::move(bindings);
  return shape;
}

TEST_CASE("a search takes the longest descriptor, also one that begins with zeros") {
  const Blob shorter(8, 1);
  const Blob longer = joined({shorter, Blob(8, 2)});
  const Blob sampler = joined({Blob(12, 0), {3, 0, 0, 0}});
  DescriptorCatalog catalog;
  catalog.define(shorter, {kStorage, {1}});
  catalog.define(Blob(8, 2), {kStorage, {2}});
  catalog.define(longer, {kImage, {3}});
  catalog.define(sampler, {VK_DESCRIPTOR_TYPE_SAMPLER, {4}});
  catalog.define(Blob(16, 0), {kImage, {5}});
  const Blob memory = joined({longer, shorter, Blob(1000, 0), sampler, Blob(6, 1)});
  CHECK(offsetsIn(catalog, memory) == std::vector<uint64_t>{0, 16, 1024});
  CHECK(offsetsIn(catalog, memory, Wanted::kSamplers) == std::vector<uint64_t>{1024});
  CHECK(offsetsIn(catalog, memory, Wanted::kDistinctive) == std::vector<uint64_t>{0, 16});
}

TEST_CASE("bytes that come back for another resource are ambiguous only while the first one lives") {
  const Blob bytes(8, 1);
  DescriptorCatalog catalog;
  catalog.define(bytes, {kImage, {1}, 10});
  CHECK(!catalog.define(bytes, {kImage, {1}, 10}).changed);
  CHECK(catalog.define(bytes, {kImage, {2}, 11}).sharedByResources);
  catalog.onDestroyed(11);
  const DescriptorCatalog::Definition recycled = catalog.define(bytes, {kImage, {3}, 12});
  CHECK((recycled.changed && !recycled.sharedByResources));

  DescriptorPlaces places;
  places.assign({0, 64}, catalog.search(joined({bytes, Blob(8, 0), bytes}), kEverything, 4, Wanted::kAny));
  places.touch(*recycled.known);
  CHECK(toText(places.takeTouched()) == "0..8, 16..24");
  CHECK(places.widen({18, 19}, 12) == Interval{0, 24});
}

TEST_CASE("a binding's type tells equal bytes apart, and its data is never taken for a descriptor") {
  const Blob index{7, 0, 0, 0};
  DescriptorCatalog catalog;
  catalog.define(index, {kImage, Blob(8, 1)});
  catalog.define(index, {kStorage, Blob(8, 2)});
  catalog.define(Blob(4, 0), {kImage, Blob(8, 3)});
  const VkDescriptorType data = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
  const SetShape captured =
      shapeWith(20, {{kImage, 2, false, 0, 4}, {data, 4, false, 8, 1}, {kStorage, 2, false, 12, 4}});
  const SetShape replayed =
      shapeWith(36, {{kImage, 2, false, 20, 8}, {data, 4, false, 16, 1}, {kStorage, 2, false, 0, 8}});
  CHECK(scaleBetween(captured, replayed) == 2);

  const Blob source = joined({index, Blob(4, 0), index, index, Blob(4, 9)});
  Blob target(36, 0xee);
  SetTranslation translation{catalog, captured, replayed, source, target};
  translation.run(kEverything, [](ByteSpan from, uint8_t* to) { std::ranges::copy(from, to); });
  CHECK(target == joined({Blob(8, 2), Blob(8, 0), index, Blob(8, 1), Blob(8, 3)}));
  CHECK(translation.firstUnknown == 16);
}

TEST_CASE("combined image samplers go between one array and two") {
  const VkDescriptorType combined = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
  const SetShape split = shapeWith(16, {{combined, 2, false, 0, 8, 4}});
  const SetShape whole = shapeWith(16, {{combined, 2, false, 0, 8}});
  const auto words = [](std::initializer_list<uint8_t> values) {
    Blob all;
    for (const uint8_t value : values) all.insert(all.end(), 4, value);
    return all;
  };
  DescriptorCatalog catalog;
  catalog.define(words({1, 2}), {combined, words({5, 6})});
  catalog.define(words({3, 4}), {combined, words({7, 8})});
  const auto translated = [&](const SetShape& from, const SetShape& to, const Blob& source) {
    Blob target(16);
    SetTranslation{catalog, from, to, source, target}.run(kEverything, {});
    return target;
  };
  CHECK(translated(split, whole, words({1, 3, 2, 4})) == words({5, 6, 7, 8}));
  CHECK(translated(whole, split, words({1, 2, 3, 4})) == words({5, 7, 6, 8}));
}

}  // namespace
}  // namespace pushtrace::replay::pixels
