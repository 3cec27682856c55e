#include "replay/portability/mismatch_log.h"

namespace pushtrace::replay::pixels {

void MismatchLog::add(const Mismatch& mismatch) {
  const auto [known, isNew] = mismatches_.try_emplace({mismatch.kind, mismatch.subject}, mismatch);
  if (!isNew && known->second.verdict >= mismatch.verdict) return;
  known->second = mismatch;
  if (listener_ && mismatch.verdict == Verdict::kAdapted) listener_(mismatch);
}

void MismatchLog::adapt(std::string kind, std::string subject, std::string detail) {
  add({Verdict::kAdapted, std::move(kind), std::move(subject), std::move(detail)});
}

void MismatchLog::announceTo(std::function<void(const Mismatch&)> listener) {
  listener_ = std::move(listener);
  for (const auto& [key, mismatch] : mismatches_) {
    if (listener_ && mismatch.verdict == Verdict::kAdapted) listener_(mismatch);
  }
}

std::vector<Mismatch> MismatchLog::sorted() const {
  std::vector<Mismatch> result;
  for (const Verdict verdict : {Verdict::kBlocking, Verdict::kAdapted, Verdict::kDropped}) {
    for (const auto& [key, mismatch] : mismatches_) {
      if (mismatch.verdict == verdict) result.push_back(mismatch);
    }
  }
  return result;
}

}  // namespace pushtrace::replay::pixels
