// Collects findings, so that the repeats of one cause become a count.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <unordered_map>
#include <vector>

#include "analyze/report/report.h"
#include "common/hash.h"

namespace pushtrace::analyze {

struct Draw;

// One cause can show in a pipeline where the project accepts it and in another where it does not. Those then are two
// findings with one id.
struct Suppressor {
  std::function<std::string(const Finding&)> reasonFor;  // empty if it is not accepted
  std::function<uint64_t(const Draw&)> situationOf;      // equal for draws at which one cause gets one reason
};

class Findings {
 public:
  explicit Findings(std::set<Rule> disabled, const Suppressor* suppressor = nullptr)
      : disabled_(std::move(disabled)), suppressor_(suppressor) {}

  // The draw that is being judged, or null.
  void setDraw(const Draw* draw) { draw_ = draw; }

  [[nodiscard]] bool enabled(Rule rule) const { return !disabled_.contains(rule); }

  // Counts an occurrence of a known finding, which saves wording it again. False if the finding is new.
  // `cause` must hold nothing that differs between two runs of a program.
  bool repeat(Rule rule, Severity severity, Hash cause, uint64_t count = 1);

  // If the finding is known, only its counts are taken.
  void add(Finding finding, Hash cause);

  // For a rule that guesses: something has shown the guess wrong, so that finding is dropped whenever it comes.
  void refute(Rule rule, Severity severity, Hash cause);

  [[nodiscard]] std::span<const Finding> soFar() const { return findings_; }

  // Worst first, and without the symptoms of others. Warns of the findings that were too many to keep.
  std::vector<Finding> take(std::vector<std::string>& warnings);

 private:
  [[nodiscard]] bool full(Rule rule, Severity severity) const;
  [[nodiscard]] uint64_t inSituation(uint64_t id) const;

  std::set<Rule> disabled_;
  const Suppressor* suppressor_;
  const Draw* draw_ = nullptr;
  std::vector<Finding> findings_;
  std::map<std::pair<uint64_t, std::string>, size_t> byIdentity_;  // and by the reason to accept it
  std::unordered_map<uint64_t, size_t> bySituation_;
  std::map<std::pair<Rule, Severity>, size_t> kept_;
  std::set<Rule> overflowed_;
  std::set<uint64_t> refuted_;
};

}  // namespace pushtrace::analyze
