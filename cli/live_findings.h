// Prints each new error and warning of traces that are still growing to standard error, once.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "analyze/follower.h"
#include "capture/symbols/resolve.h"

namespace pushtrace::cli {

class LiveFindings {
 public:
  LiveFindings(analyze::Options options, capture::DebugFiles debugFiles)
      : options_(std::move(options)), debugFiles_(debugFiles) {}

  // Reads on in each for a moment, and says whether there is more to read. A trace that cannot be read is given up.
  bool step(const std::vector<std::string>& traces);

  // Returns once the trace has stopped growing, or Ctrl-C is pressed. Throws Error if it does not appear.
  void follow(const std::string& trace);

 private:
  struct Followed {
    std::unique_ptr<capture::OriginsSoFar> origins;
    std::unique_ptr<analyze::Follower> follower;  // null once there is no more to do
    bool hasOrigins = false;
    std::chrono::seconds toldLag{0};
  };

  void step(const std::string& trace, Followed& followed);
  void announce(const analyze::Report& report);
  static void tellLag(Followed& followed);

  analyze::Options options_;
  capture::DebugFiles debugFiles_;
  std::map<std::string, Followed> followed_;
  std::set<std::string> announced_;
};

}  // namespace pushtrace::cli
