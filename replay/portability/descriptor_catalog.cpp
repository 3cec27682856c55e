#include "replay/portability/descriptor_catalog.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr unsigned kBeginningBits = 24;
constexpr size_t kBeginningBytes = sizeof(uint64_t);

size_t hashOfBeginning(const void* bytes) {
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  return proto::load<uint64_t>(bytes) * kGoldenRatio >> (64 - kBeginningBits);
}

std::string_view asKey(ByteSpan bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

// `end` if there is none before it.
uint64_t firstNonZero(ByteSpan bytes, uint64_t at, uint64_t end) {
  static constexpr std::array<uint8_t, 256> kZeros{};
  while (end - at >= kZeros.size() && bytes[at] == 0 && std::memcmp(&bytes[at], kZeros.data(), kZeros.size()) == 0)
    at += kZeros.size();
  while (at < end && bytes[at] == 0) ++at;
  return at;
}

bool isWanted(const KnownDescriptor& known, VkDescriptorType type, DescriptorCatalog::Wanted wanted) {
  using Wanted = DescriptorCatalog::Wanted;
  if (wanted == Wanted::kDistinctive) return known.distinctive();
  return !known.blank() &&
         (wanted == Wanted::kAny || (wanted == Wanted::kSamplers) == (type == VK_DESCRIPTOR_TYPE_SAMPLER));
}

}  // namespace

bool KnownDescriptor::distinctive() const {
  constexpr size_t kFewestBytes = 5;  // more than one small number or float has
  return captured.size() - static_cast<size_t>(std::ranges::count(captured, '\0')) >= kFewestBytes;
}

DescriptorCatalog::Definition DescriptorCatalog::define(ByteSpan captured, ReplayedDescriptor replayed) {
  Definition definition;
  auto found = known_.find(asKey(captured));
  if (found == known_.end()) {
    auto made = std::make_unique<KnownDescriptor>(KnownDescriptor{std::string(asKey(captured))});
    const std::string_view key = made->captured;
    found = known_.emplace(key, std::move(made)).first;
    sizes_.insert(captured.size());
    beginnings_.resize(size_t{1} << kBeginningBits);
    if (captured.size() >= kBeginningBytes) beginnings_[hashOfBeginning(captured.data())] = true;
    definition.isNew = true;
  }
  KnownDescriptor& known = *found->second;
  definition.known = &known;
  bool listed = replayed.resource == 0;
  for (const ReplayedDescriptor& old : known.meanings) {
    listed = listed || old.resource == replayed.resource;
    if (old.bytes == replayed.bytes) continue;
    definition.changed = true;
    if (old.dead) continue;
    if (old.resource != replayed.resource) definition.sharedByResources = true;
    if (old.type != replayed.type) definition.sharedByTypes = true;
  }
  if (!listed) byResource_[replayed.resource].push_back(&known);
  std::erase_if(known.meanings, [&](const ReplayedDescriptor& old) { return old.dead || old.type == replayed.type; });
  known.meanings.push_back(std::move(replayed));
  return definition;
}

// The descriptors stay known, since the program may leave or copy them where nothing reads them.
void DescriptorCatalog::onDestroyed(uint64_t resource) {
  const auto gone = byResource_.extract(resource);
  if (!gone) return;
  for (KnownDescriptor* known : gone.mapped()) {
    for (ReplayedDescriptor& meaning : known->meanings) {
      if (meaning.resource != resource) continue;
      meaning.dead = true;
      meaning.objects.clear();
    }
  }
}

template <class Accepts>
std::optional<FoundDescriptor> DescriptorCatalog::match(ByteSpan bytes, uint64_t offset, const Accepts& accepts) const {
  const ByteSpan rest = bytes.subspan(offset);
  if (sizes_.empty()) return std::nullopt;
  const bool mayBeLong = rest.size() >= kBeginningBytes && beginnings_[hashOfBeginning(rest.data())];
  if (!mayBeLong && *sizes_.rbegin() >= kBeginningBytes) return std::nullopt;
  for (const uint64_t size : sizes_) {
    if (size > rest.size() || (size >= kBeginningBytes && !mayBeLong)) continue;
    const auto found = known_.find(asKey(rest.first(size)));
    if (found == known_.end()) continue;
    const KnownDescriptor& known = *found->second;
    for (auto meaning = known.meanings.rbegin(); meaning != known.meanings.rend(); ++meaning) {
      if (accepts(known, meaning->type)) return FoundDescriptor{offset, &known, &*meaning};
    }
  }
  return std::nullopt;
}

std::optional<FoundDescriptor> DescriptorCatalog::find(ByteSpan bytes, VkDescriptorType type) const {
  return match(bytes, 0, [&](const KnownDescriptor& /*known*/, VkDescriptorType each) { return each == type; });
}

std::vector<FoundDescriptor> DescriptorCatalog::search(ByteSpan bytes, Interval starts, uint64_t step,
                                                       Wanted wanted) const {
  std::vector<FoundDescriptor> all;
  if (sizes_.empty()) return all;
  const auto accepts = [&](const KnownDescriptor& known, VkDescriptorType type) {
    return isWanted(known, type, wanted);
  };
  const uint64_t reach = longest();
  const uint64_t end = std::min<uint64_t>(starts.end, bytes.size());
  const uint64_t lastByte = std::min<uint64_t>(end + reach, bytes.size());
  uint64_t nonZero = 0;
  for (uint64_t at = alignUp(starts.begin, step); at < end;) {
    if (nonZero <= at) nonZero = firstNonZero(bytes, at, lastByte);
    if (nonZero - at >= reach) {
      at = alignUp(nonZero - reach + 1, step);
    } else if (const auto found = match(bytes, at, accepts)) {
      at = alignUp(all.emplace_back(*found).bytes().end, step);
    } else {
      at += step;
    }
  }
  return all;
}

void DescriptorPlaces::touch(Interval bytes) {
  if (!bytes.empty()) touched_.push_back(bytes);
}

void DescriptorPlaces::touch(const KnownDescriptor& descriptor) {
  for (auto at = byDescriptor_.lower_bound({&descriptor, 0}); at != byDescriptor_.end() && at->first == &descriptor;
       ++at)
    touch({at->second, at->second + descriptor.captured.size()});
}

DescriptorPlaces::ByOffset::const_iterator DescriptorPlaces::firstEndingAfter(uint64_t offset) const {
  const auto next = byOffset_.upper_bound(offset);
  if (next == byOffset_.begin()) return next;
  const auto before = std::prev(next);
  return before->first + before->second->captured.size() > offset ? before : next;
}

Interval DescriptorPlaces::widen(Interval changed, uint64_t longest) const {
  Interval wide{changed.begin - std::min(changed.begin, longest), changed.end};
  if (const auto first = firstEndingAfter(wide.begin); first != byOffset_.end())
    wide.begin = std::min(wide.begin, first->first);
  if (const auto last = firstEndingAfter(wide.end); last != byOffset_.end() && last->first < wide.end)
    wide.end = last->first + last->second->captured.size();
  return wide;
}

void DescriptorPlaces::erase(Interval bytes) {
  for (auto at = firstEndingAfter(bytes.begin); at != byOffset_.end() && at->first < bytes.end;
       at = byOffset_.erase(at))
    byDescriptor_.erase({at->second, at->first});
}

void DescriptorPlaces::assign(Interval bytes, std::span<const FoundDescriptor> found) {
  erase(bytes);
  for (const FoundDescriptor& each : found) {
    erase(each.bytes());
    byOffset_.emplace(each.offset, each.known);
    byDescriptor_.emplace(each.known, each.offset);
  }
}

}  // namespace pushtrace::replay::pixels
