// Takes away from a small trace, call by call and command by command, all that a test can do without.
#pragma once

#include <functional>
#include <string>

namespace pushtrace::proto::trim {

// Writes ever smaller candidates to `output` and asks `passes` about each, then leaves the smallest that passed there.
// The trace itself must pass. False, with nothing written, if it has too many commands to hold.
bool reduce(const std::string& trace, const std::string& output, const std::function<bool()>& passes);

}  // namespace pushtrace::proto::trim
