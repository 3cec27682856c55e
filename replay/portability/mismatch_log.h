#pragma once

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "replay/portability/mismatch.h"

namespace pushtrace::replay::pixels {

// Keeps one mismatch for each kind and subject: the first with the gravest verdict.
class MismatchLog {
 public:
  void add(const Mismatch& mismatch);
  void adapt(std::string kind, std::string subject, std::string detail);

  // Tells `listener` of the adaptations so far, and from now on of each new one.
  void announceTo(std::function<void(const Mismatch&)> listener);

  // The blocking ones first, then the adapted, then the dropped.
  [[nodiscard]] std::vector<Mismatch> sorted() const;

 private:
  std::map<std::pair<std::string, std::string>, Mismatch> mismatches_;
  std::function<void(const Mismatch&)> listener_;
};

}  // namespace pushtrace::replay::pixels
