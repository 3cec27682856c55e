// The ways in which the replay device differs from what a trace asks for.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace pushtrace::replay {

enum class Verdict : uint8_t {
  kDropped,   // the program asked for it and never used it
  kAdapted,   // replay does the same job another way
  kBlocking,  // the trace cannot run on this device
};

// One way in which the replay device differs from what the trace asks for.
struct Mismatch {
  Verdict verdict;
  std::string kind;     // "api-version", "extension", "feature", "limit", "format", "memory", "queue" and so on
  std::string subject;  // "VK_KHR_push_descriptor", "maxPushConstantsSize"
  std::string detail;   // what differs, and what replay does about it
};

// Keeps one mismatch for each kind and subject: the first with the gravest verdict.
class MismatchLog {
 public:
  void add(const Mismatch& mismatch) {
    const auto [known, isNew] = mismatches_.try_emplace({mismatch.kind, mismatch.subject}, mismatch);
    if (!isNew && known->second.verdict >= mismatch.verdict) return;
    known->second = mismatch;
    if (listener_ && mismatch.verdict == Verdict::kAdapted) listener_(mismatch);
  }

  void adapt(std::string kind, std::string subject, std::string detail) {
    add({Verdict::kAdapted, std::move(kind), std::move(subject), std::move(detail)});
  }

  // Tells `listener` of the adaptations so far, and from now on of each new one.
  void announceTo(std::function<void(const Mismatch&)> listener) {
    listener_ = std::move(listener);
    for (const auto& [key, mismatch] : mismatches_) {
      if (listener_ && mismatch.verdict == Verdict::kAdapted) listener_(mismatch);
    }
  }

  // The blocking ones first, then the adapted, then the dropped.
  [[nodiscard]] std::vector<Mismatch> sorted() const {
    std::vector<Mismatch> result;
    for (const Verdict verdict : {Verdict::kBlocking, Verdict::kAdapted, Verdict::kDropped}) {
      for (const auto& [key, mismatch] : mismatches_) {
        if (mismatch.verdict == verdict) result.push_back(mismatch);
      }
    }
    return result;
  }

 private:
  std::map<std::pair<std::string, std::string>, Mismatch> mismatches_;
  std::function<void(const Mismatch&)> listener_;
};

}  // namespace pushtrace::replay
