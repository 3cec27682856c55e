#include "proto/trace/lineages.h"

#include <utility>

#include "proto/trace/patch.h"

namespace pushtrace::proto {

ByteSpan Lineages::extend(uint64_t source, size_t size, ByteSpan gaps, ByteSpan words) {
  forgetOld();
  Stretch heir{.position = history_.end(), .size = size};
  Stretch* parent = at(source);
  if (parent != nullptr && parent->size == size && !parent->bytes.empty()) {
    heir.bytes = std::exchange(parent->bytes, {});
  } else {
    parent = nullptr;
    provide(source, size);
    history_.copy(source, heir.bytes.extend(size + kPatchWord).first(size));
  }
  const size_t used = applyWords({heir.bytes.data(), size}, gaps, words);
  if (parent != nullptr) {
    parent->heir = heir.position;
    parent->undo.reserve(gaps.size() + used);
    parent->undo.append(gaps);
    parent->undo.append(words.first(used));
    parent->gapsSize = gaps.size();
  }
  history_.keep(size);
  stretches_.push_back(std::move(heir));
  begin_ = stretches_.front().position;
  end_ = history_.end();
  return stretches_.back().bytes.bytes().first(size);
}

Lineages::Stretch* Lineages::at(uint64_t position) {
  const auto found = std::ranges::lower_bound(stretches_, position, {}, &Stretch::position);
  return found != stretches_.end() && found->position == position ? &*found : nullptr;
}

// What stays may begin before the window, but by less than the history's ring has to spare.
void Lineages::forgetOld() {
  while (!stretches_.empty() &&
         stretches_.front().position + stretches_.front().size + History::kWindow <= history_.end()) {
    stretches_.pop_front();
  }
}

void Lineages::writeAll() {
  forgetOld();
  for (size_t index = stretches_.size(); index-- > 0;) {
    Stretch& stretch = stretches_[index];
    if (stretch.bytes.empty()) {
      stretch.bytes = std::exchange(at(stretch.heir)->bytes, {});
      const ByteSpan undo = stretch.undo.bytes();
      applyWords({stretch.bytes.data(), stretch.size}, undo.first(stretch.gapsSize), undo.subspan(stretch.gapsSize));
    }
    history_.fill(stretch.position, stretch.bytes.bytes().first(stretch.size));
  }
  stretches_.clear();
  end_ = 0;
}

}  // namespace pushtrace::proto
